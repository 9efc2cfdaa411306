package dev.holdfast.reactive.internal;

import dev.holdfast.DeadlockException;
import dev.holdfast.LockLimitException;
import dev.holdfast.LockLostException;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockTimeoutException;
import java.util.concurrent.CancellationException;

/** How a request ended. */
public enum Outcome {
  GRANTED,
  SKIPPED,
  UNAVAILABLE,
  TIMEOUT,
  DEADLOCK,
  LIMIT,
  LOST,
  CANCELLED,
  ERROR;

  public static Outcome of(Throwable error) {
    if (error instanceof CancellationException) {
      return CANCELLED;
    }
    if (error instanceof LockNotAvailableException) {
      return UNAVAILABLE;
    }
    if (error instanceof LockTimeoutException) {
      return TIMEOUT;
    }
    if (error instanceof DeadlockException) {
      return DEADLOCK;
    }
    if (error instanceof LockLimitException) {
      return LIMIT;
    }
    return error instanceof LockLostException ? LOST : ERROR;
  }
}
