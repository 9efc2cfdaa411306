package dev.holdfast.internal.spi;

import dev.holdfast.LockOwner;
import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Target;
import java.time.Instant;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The content of a {@link dev.holdfast.LockStatus}. A hold has no {@code waitingSince}. */
public record StatusRow(
    Target target,
    Mode mode,
    long count,
    LockOwner owner,
    boolean fastPath,
    @Nullable Instant waitingSince,
    List<LockOwner> blockedBy) {
  /** The most blockers that a row or an error names. */
  public static final int MOST_BLOCKERS = 10;
}
