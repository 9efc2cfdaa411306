package dev.holdfast;

import org.jspecify.annotations.Nullable;

/**
 * The owner's locks are gone and its work was cancelled, or the server that keeps the locks cannot
 * be reached. The work may have run in part, so a retry is not always safe.
 */
public final class LockLostException extends LockException {
  private static final long serialVersionUID = 1;

  /** An exception with these parts. */
  public LockLostException(String message, String target, String mode, @Nullable Throwable cause) {
    super(message, target, mode, cause);
  }
}
