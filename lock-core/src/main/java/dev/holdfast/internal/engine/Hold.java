package dev.holdfast.internal.engine;

import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Target;
import org.jspecify.annotations.Nullable;

/**
 * One mode that one owner holds on one target, with a count. It is its own node in every list, so
 * that a held lock costs one 56-byte object.
 */
final class Hold extends Entry {
  /** Where a hold is when it is not a compact entry of the shared table. */
  sealed interface Place permits Lane, SharedLock {}

  private final byte mode;

  /** Whose hold this is for conflicts. Changes under the partition and the owner's latch. */
  Owner holder;

  /** Whose end releases it: the holder, or a transaction around it. Guarded as {@link #holder}. */
  Owner keeper;

  /** Grants not yet released, or a quota's units. Guarded by the owner's latch. */
  int count;

  /** Changes under the partition once the hold is visible. */
  @Nullable Place place;

  /** The index in the lane, while {@link #place} is one. */
  short slot;

  /** With {@link #next}, which has no chain to serve there, the links in a {@link SharedLock}. */
  @Nullable Hold previous;

  // The links in the holder's HoldSet.
  @Nullable Hold older;
  @Nullable Hold newer;
  @Nullable Hold sameBucket;

  Hold(Target target, Mode mode, int count, Owner holder, Owner keeper) {
    super(target);
    this.mode = mode.pack();
    this.count = count;
    this.holder = holder;
    this.keeper = keeper;
  }

  Mode mode() {
    return Mode.unpack(mode);
  }

  @Nullable Hold nextHolder() {
    return (Hold) next;
  }

  boolean blocks(Owner requester, Mode requested) {
    return requested.conflictsWith(mode()) && !holder.encloses(requester);
  }

  /** Saturates: wrapping around would let one release free the lock. */
  void add(int more) {
    count = (int) Math.min(Integer.MAX_VALUE, (long) count + more);
  }
}
