package dev.holdfast.internal.engine;

import java.util.Optional;
import java.util.function.Supplier;

/** What the engine borrows, having no threads and no clock of its own. */
public interface Host {
  /** A monotonic clock. It is read only where a request waits, at times under a latch. */
  long nanoTime();

  /** A positive number, higher than every one before it, also across restarts. */
  long nextToken();

  /** Asks for a call of {@link LockManager#checkDeadlocks} when the clock reaches this time. */
  void checkAt(long nanoTime);

  /** Runs the task later, off this stack, or returns false if that cannot be done now. */
  boolean tryExecute(Runnable task);

  /** A wait has outlasted the deadlock timeout. The supplier describes it, if it still goes on. */
  void longWait(Supplier<Optional<String>> wait);

  /** A continuation threw, and there is no caller to tell. */
  void dropped(Throwable error);
}
