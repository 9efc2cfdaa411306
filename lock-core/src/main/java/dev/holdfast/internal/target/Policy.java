package dev.holdfast.internal.target;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * How a request behaves, apart from what it locks.
 *
 * @param waitNanos the longest wait, or one of the constants here
 */
public record Policy(
    long waitNanos, boolean finishOnCancel, boolean fenced, @Nullable String label) {
  /** Wait for as long as the service's {@code lockTimeout} allows. */
  public static final long UNSET = -1;

  /** Never wait; report {@code skipped} instead of an error. */
  public static final long SKIP = -2;

  public static final long NO_WAIT = 0;
  public static final Policy DEFAULT = new Policy(UNSET, false, false, null);

  /** Far enough to mean never, and near enough that adding it to a clock cannot overflow. */
  private static final Duration LONGEST = Duration.ofDays(36_500);

  /** Converts a duration, refusing a null or negative one in the name of {@code what}. */
  public static long nanos(@Nullable Duration duration, String what) {
    if (duration == null || duration.isNegative()) {
      throw new IllegalArgumentException(
          what + (duration == null ? " is null" : " is negative: " + duration));
    }
    return (duration.compareTo(LONGEST) > 0 ? LONGEST : duration).toNanos();
  }

  public boolean skips() {
    return waitNanos == SKIP;
  }

  public boolean mayWait() {
    return waitNanos != SKIP && waitNanos != NO_WAIT;
  }

  public Policy waiting(long nanos) {
    return new Policy(nanos, finishOnCancel, fenced, label);
  }

  /** The policy of a request made of two: the shorter wait, and every option that either has. */
  Policy and(Policy other) {
    boolean bothSet = waitNanos != UNSET && other.waitNanos != UNSET;
    if (bothSet && skips() != other.skips()) {
      throw new IllegalArgumentException(
          "skipLocked cannot be combined with noWait or a timeout; set one policy on the whole");
    }
    long wait = waitNanos == UNSET ? other.waitNanos : waitNanos;
    return new Policy(
        bothSet ? Math.min(waitNanos, other.waitNanos) : wait,
        finishOnCancel || other.finishOnCancel,
        fenced || other.fenced,
        label != null ? label : other.label);
  }
}
