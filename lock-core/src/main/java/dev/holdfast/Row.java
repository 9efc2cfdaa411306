package dev.holdfast;

import static java.util.Objects.requireNonNull;

import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Target;

/** One row of a {@link Table}. A request for it takes an intention lock on the table first. */
public final class Row extends Lockable {
  Row(Target target) {
    super(target);
  }

  /** A request for this row. */
  public LockRequest in(RowMode mode) {
    return request(Mode.of(requireNonNull(mode, "the mode is null")));
  }

  /** A request in {@link RowMode#UPDATE}. */
  public LockRequest forUpdate() {
    return request(Mode.FOR_UPDATE);
  }

  /** A request in {@link RowMode#NO_KEY_UPDATE}. */
  public LockRequest forNoKeyUpdate() {
    return request(Mode.FOR_NO_KEY_UPDATE);
  }

  /** A request in {@link RowMode#SHARE}. */
  public LockRequest forShare() {
    return request(Mode.FOR_SHARE);
  }

  /** A request in {@link RowMode#KEY_SHARE}. */
  public LockRequest forKeyShare() {
    return request(Mode.FOR_KEY_SHARE);
  }
}
