package dev.holdfast.reactive.internal;

import java.util.function.UnaryOperator;
import reactor.util.context.ContextView;

/** What the starter and the lock server need of a service. */
public interface ServiceAccess {
  Backend backend();

  Settings settings();

  /** Sets the one observer. Without one, a request that does not wait is counted nowhere. */
  void observe(LockObserver observer);

  /**
   * Sets where a subscriber's innermost scope is looked up. The starter uses it for locks that a
   * Spring transaction keeps after the scope that took them has left the subscriber's context.
   */
  void redirect(UnaryOperator<ContextView> redirect);

  boolean isClosed();
}
