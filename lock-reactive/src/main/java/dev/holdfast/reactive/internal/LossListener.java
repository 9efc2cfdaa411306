package dev.holdfast.reactive.internal;

import org.jspecify.annotations.Nullable;

/** Cancels an owner's work, and that of the owners inside it. This runs users' code. */
public interface LossListener {
  void lost(String reason, @Nullable Throwable cause);
}
