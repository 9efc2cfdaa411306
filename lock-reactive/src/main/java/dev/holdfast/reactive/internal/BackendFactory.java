package dev.holdfast.reactive.internal;

/** The settings of one kind of back end, from which a service makes its own. */
public interface BackendFactory {
  Backend create(Settings settings);
}
