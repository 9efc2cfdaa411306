package dev.holdfast.reactive.internal;

/** What the starter and the lock server need of a service. */
public interface ServiceAccess {
  Backend backend();

  Settings settings();

  /** Sets the one observer. Without one, a request that does not wait is counted nowhere. */
  void observe(LockObserver observer);

  boolean isClosed();
}
