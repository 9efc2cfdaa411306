package dev.holdfast;

import org.jspecify.annotations.Nullable;

/**
 * A lock could not be had or kept. A request that fails changes nothing: what it took on the way is
 * given back, and what its owner held before stays held.
 *
 * <p>These exceptions have no stack trace, which would show only whose release or timer ended the
 * wait.
 */
public abstract sealed class LockException extends RuntimeException
    permits DeadlockException,
        LockLimitException,
        LockLostException,
        LockNotAvailableException,
        LockTimeoutException {
  private static final long serialVersionUID = 1;

  private final String target;
  private final String mode;

  LockException(String message, String target, String mode, @Nullable Throwable cause) {
    super(message, cause, true, false);
    this.target = target;
    this.mode = mode;
  }

  /** The target, as {@link LockStatus#target()}; empty for a transaction that has no lock yet. */
  public String target() {
    return target;
  }

  /** The mode, as {@link LockStatus#mode()}; empty when the target is. */
  public String mode() {
    return mode;
  }
}
