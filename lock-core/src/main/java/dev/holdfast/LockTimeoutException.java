package dev.holdfast;

import java.util.List;

/** A request waited for as long as its timeout allowed. */
public final class LockTimeoutException extends LockException {
  private static final long serialVersionUID = 1;

  private final LockOwner[] blockers;

  /** An exception with these parts. */
  public LockTimeoutException(
      String message, String target, String mode, List<LockOwner> blockers) {
    super(message, target, mode, null);
    this.blockers = blockers.toArray(LockOwner[]::new);
  }

  /** At most ten owners that were in the way: holders first, then waiters ahead. */
  public List<LockOwner> blockers() {
    return List.of(blockers);
  }
}
