package dev.holdfast.internal.spi;

/**
 * One request to a back end, from before it starts until it is released.
 *
 * <p>{@link #abandon} and {@link #timeOut} may come at any time, from any thread and more than
 * once, even before {@link #start}. They may lose to the grant; the continuation says who won.
 */
public interface Ticket {
  /** Called once. The continuation may hear the outcome before this returns. */
  void start();

  /** Stops waiting, and fails the request with {@code reason}. */
  void abandon(RuntimeException reason);

  /** Stops waiting, and fails the request with a timeout that names who was in the way. */
  void timeOut();
}
