package dev.holdfast.internal.engine;

import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Target;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicIntegerFieldUpdater;
import org.jspecify.annotations.Nullable;

/**
 * The backend context of one scope, transaction or session. Owners form trees, and each tree has
 * one {@link #latch()}, which may be taken under a partition but never the other way round.
 */
final class Owner extends HoldSet implements OwnerHandle {
  private static final AtomicIntegerFieldUpdater<Owner> STATE =
      AtomicIntegerFieldUpdater.newUpdater(Owner.class, "state");
  private static final AtomicIntegerFieldUpdater<Owner> WAITS =
      AtomicIntegerFieldUpdater.newUpdater(Owner.class, "waitsInside");

  private static final int SLOTS = 1024;

  private static final int PRIVATE = 0;
  private static final int SHARED = 1;
  private static final int ENDED_PRIVATE = 2;

  // These two follow SHARED, under the latch.
  private static final int HANDED_OVER = 3;
  private static final int FINISHED = 4;

  final OwnerKind kind;
  final @Nullable Owner parent;

  /** Made when first needed. Guarded by the latch. */
  @Nullable Identity identity;

  /** The deadlock check's scratch space. */
  int node;

  /** A lone scope stays private, and needs no latch, until another thread reaches for its holds. */
  private volatile int state;

  /** Parked requests that block this owner: its own, and those of the owners inside it. */
  private volatile int waitsInside;

  Owner(OwnerKind kind, @Nullable Owner parent) {
    this.kind = kind;
    this.parent = parent;
  }

  /** Who holds and waits for this owner: its session for a session's transaction, else itself. */
  Owner principal() {
    return kind == OwnerKind.TRANSACTION && parent != null && parent.kind == OwnerKind.SESSION
        ? parent
        : this;
  }

  Owner latch() {
    Owner root = this;
    while (root.parent != null) {
      root = root.parent;
    }
    return root;
  }

  /** Whether {@code other} is this owner or lies inside it, and so never conflicts with it. */
  boolean encloses(Owner other) {
    for (Owner at = other; at != null; at = at.parent) {
      if (at == this) {
        return true;
      }
    }
    return false;
  }

  /** The transaction that this subtransaction is directly inside, if it is one. */
  @Nullable Owner outerTransaction() {
    return kind == OwnerKind.TRANSACTION && parent != null && parent.kind == kind ? parent : null;
  }

  /** Makes a lone scope use its latch when it ends; false if it has ended without. */
  boolean share() {
    return (state == PRIVATE && STATE.compareAndSet(this, PRIVATE, SHARED))
        || state != ENDED_PRIVATE;
  }

  /** Marks a subtransaction whose holds are to be found in its parent. Expects the latch. */
  void handOver() {
    state = HANDED_OVER;
  }

  boolean hasHandedOver() {
    return state == HANDED_OVER;
  }

  /** Marks an owner that has released everything. Expects the latch. */
  void finish() {
    if (state != HANDED_OVER) {
      state = FINISHED;
    }
  }

  boolean hasFinished() {
    return state >= ENDED_PRIVATE;
  }

  /** Whether this is a lone scope whose holds no other thread can reach from now on. */
  boolean endPrivately() {
    return kind == OwnerKind.SCOPE
        && parent == null
        && STATE.compareAndSet(this, PRIVATE, ENDED_PRIVATE);
  }

  /**
   * Counts waits for this owner and all around it.
   *
   * @param alone whether no other thread can be counting for this owner itself
   */
  void countWaits(int change, boolean alone) {
    if (alone) {
      WAITS.lazySet(this, waitsInside + change);
    }
    for (Owner at = alone ? parent : this; at != null; at = at.parent) {
      WAITS.addAndGet(at, change);
    }
  }

  /** Under a partition, never lower than the number of this owner's waits in that partition. */
  int waitsInside() {
    return waitsInside;
  }

  /**
   * Whether this owner may add a hold to the fast path, which no limit counts. The owners around it
   * matter because its holds may pass to them. A stale size does no harm.
   */
  boolean hasFreeSlots() {
    for (Owner at = this; at != null; at = at.parent) {
      if (at.size() >= SLOTS) {
        return false;
      }
    }
    return true;
  }

  /** Queue rule 1: whether this owner itself holds the mode. */
  boolean holds(Target target, Mode mode) {
    synchronized (latch()) {
      return find(target, mode, null) != null;
    }
  }

  /** The holds on the target of this owner and all around it. */
  List<Hold> holdsAround(Target target) {
    List<Hold> found = new ArrayList<>(0);
    synchronized (latch()) {
      for (Owner at = this; at != null; at = at.parent) {
        at.collect(target, found);
      }
    }
    return found;
  }

  /**
   * Finds where a grant made to this owner is now, following it up through the owners that have
   * ended and passed it on. Expects the latch.
   */
  @Nullable Hold follow(Target target, Mode mode, Owner firstKeeper) {
    Owner keeper = firstKeeper;
    for (Owner at = principal();
        at != null;
        at = at.parent == null ? null : at.parent.principal()) {
      Hold hold = at.find(target, mode, keeper);
      if (hold != null) {
        return hold;
      }
      if (at == keeper.principal()) {
        if (!keeper.hasHandedOver() || keeper.parent == null) {
          return null;
        }
        keeper = keeper.parent;
      }
    }
    return null;
  }

  /** Expects the latch, unless the owner is still being opened. */
  Identity identity() {
    if (identity == null) {
      identity = new Identity();
    }
    return identity;
  }
}
