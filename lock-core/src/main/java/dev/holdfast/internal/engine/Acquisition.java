package dev.holdfast.internal.engine;

import dev.holdfast.LockKind;
import dev.holdfast.internal.spi.Continuation;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Target;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One request on its way through its plan. One thread at a time drives it: the one that started it,
 * and after each wait the one that took its waiter out of the queue.
 */
final class Acquisition implements Ticket {
  /** Stands for a timeout until the blockers are known. Never thrown. */
  @SuppressWarnings("StaticAssignmentOfThrowable")
  private static final RuntimeException TIMED_OUT = new IllegalStateException("timed out");

  private final LockManager manager;
  private final Continuation continuation;
  final Owner owner;
  private final Owner keeper;
  private Plan plan;

  /** The steps before this one are held. */
  private int step;

  private boolean usedFastPath;
  private boolean missedFastPath;

  /** Null until the request first has to wait; then the other owners that its waits block. */
  private @Nullable List<OwnerHandle> alsoBlocks;

  /** Why the waiter was taken out of its queue, if not for a grant. */
  private @Nullable RuntimeException failure;

  // Parking writes the first and then reads the second; stopping does the reverse. Were either not
  // volatile, both could miss the other and leave a cancelled request parked.
  private volatile @Nullable Waiter parked;
  private volatile @Nullable RuntimeException stopped;

  Acquisition(LockManager manager, Owner owner, Owner keeper, Plan plan, Continuation next) {
    this.manager = manager;
    this.owner = owner.principal();
    this.keeper = keeper;
    this.plan = plan;
    this.continuation = next;
  }

  @Override
  public void start() {
    if (plan.awaits()) {
      try {
        plan = manager.endings.resolve(plan, keeper);
      } catch (IllegalStateException refused) {
        continuation.failed(refused);
        return;
      }
    }
    advance();
  }

  /** Goes on after a wait that ended in another's hands. */
  void resume() {
    if (failure != null) {
      fail(failure);
    } else {
      step++;
      advance();
    }
  }

  private void advance() {
    for (int steps = plan.size(); step < steps; step++) {
      Target target = plan.target(step);
      Mode mode = plan.mode(step);
      if (!takeLocally(target, mode) && !takeShared(target, mode)) {
        return;
      }
    }
    long token = plan.policy().fenced() ? manager.host.nextToken() : 0;
    continuation.granted(token, usedFastPath && !missedFastPath);
  }

  /** A scope's own request comes before anything else can touch its holds, and repeats no step. */
  private boolean isAlone() {
    return keeper.kind == OwnerKind.SCOPE;
  }

  /** The holds on the present step's target of the requester and all around it. */
  List<Hold> holdsAround(Target target) {
    return holdsNothingOn(target) ? List.of() : owner.holdsAround(target);
  }

  /** Queue rule 1. */
  boolean holds(Target target, Mode mode) {
    return !isAlone() && owner.holds(target, mode);
  }

  /** True only where that is known without a latch. A plan's steps on one target are adjacent. */
  private boolean holdsNothingOn(Target target) {
    return isAlone()
        && owner.parent == null
        && (step == 0 || !plan.target(step - 1).equals(target));
  }

  /** Serves a step from the local counts or the fast path. */
  private boolean takeLocally(Target target, Mode mode) {
    if (isAlone()) {
      return takeFast(target, mode);
    }
    synchronized (owner.latch()) {
      Hold held = mode == Mode.TAKE ? null : owner.find(target, mode, keeper);
      if (held == null) {
        return takeFast(target, mode);
      }
      held.add(1);
      usedFastPath |= held.place instanceof Lane;
      return true;
    }
  }

  private boolean takeFast(Target target, Mode mode) {
    if (!FastPath.serves(target, mode) || !owner.hasFreeSlots()) {
      return false;
    }
    Hold hold = new Hold(target, mode, 1, owner, keeper);
    if (!manager.table.fastPath.tryAcquire(hold)) {
      return false;
    }
    owner.add(hold);
    usedFastPath = true;
    return true;
  }

  /** Returns true if the step is held; otherwise the request is parked or over. */
  private boolean takeShared(Target target, Mode mode) {
    missedFastPath |= target.kind() == LockKind.TABLE;

    Verdict verdict =
        expectsToWait(target, mode)
            ? Verdict.MUST_WAIT
            : manager.admission.request(this, target, mode, plan.units(step));
    if (verdict == Verdict.GRANTED) {
      return true;
    }
    if (verdict == Verdict.MUST_WAIT) {
      alsoBlocks = continuation.waiting(plan.step(step));
      verdict = manager.admission.request(this, target, mode, plan.units(step));
    }
    return follow(verdict);
  }

  /** Spares a stranger to a busy queue the visit that would only tell it to wait. */
  private boolean expectsToWait(Target target, Mode mode) {
    return manager.table.partitionOf(target).looksContended(target, mode)
        && !isReadyToWait()
        && plan.policy().mayWait()
        && holdsNothingOn(target);
  }

  /** After {@link Verdict#PARKED} another thread may already be driving the request. */
  private boolean follow(Verdict verdict) {
    if (verdict == Verdict.PARKED) {
      manager.handOff.flush();
      withdrawIfStopped();
      return false;
    }
    if (verdict == Verdict.GRANTED || verdict == Verdict.GRANTED_WITH_OTHERS) {
      manager.handOff.flush();
      return true;
    }
    if (verdict == Verdict.SKIPPED) {
      giveBack();
      continuation.skipped();
    } else {
      fail(verdict.error(manager.names, plan.step(step)));
    }
    return false;
  }

  Plan plan() {
    return plan;
  }

  /** Whether the continuation has been told that the request waits. */
  boolean isReadyToWait() {
    return alsoBlocks != null;
  }

  List<OwnerHandle> alsoBlocks() {
    return alsoBlocks == null ? List.of() : alsoBlocks;
  }

  /** Expects the partition. */
  Waiter park(long now, int sequence) {
    Waiter waiter = new Waiter(this, step, now, sequence);
    countWait(1);
    parked = waiter;
    return waiter;
  }

  void countWait(int change) {
    owner.countWaits(change, isAlone());
    List<OwnerHandle> others = alsoBlocks();
    for (int i = 0; i < others.size(); i++) {
      ((Owner) others.get(i)).countWaits(change, false);
    }
  }

  /**
   * Records the present step, which is paid for, as held. Expects the partition.
   *
   * @param entry the target's entry, which for a quota must be a {@link SharedLock}
   */
  void record(Partition partition, @Nullable Entry entry, Target target, Mode mode, int units) {
    if (mode == Mode.TAKE && entry instanceof SharedLock quota) {
      quota.unitsInUse += units;
    }
    if (isAlone()) {
      addHold(partition, entry, new Hold(target, mode, units, owner, keeper));
      return;
    }
    synchronized (owner.latch()) {
      Hold held = owner.find(target, mode, keeper);
      if (held == null) {
        addHold(partition, entry, new Hold(target, mode, units, owner, keeper));
      } else {
        held.add(units);
        partition.refund(target, mode);
      }
    }
  }

  private void addHold(Partition partition, @Nullable Entry entry, Hold hold) {
    owner.add(hold);
    partition.insert(hold, entry);
  }

  /** Makes the hand-off fail this request. The caller has just taken its waiter out. */
  void doom(Waiter waiter, RuntimeException error) {
    failure = error;
    manager.handOff.add(waiter);
  }

  @Override
  public void abandon(RuntimeException reason) {
    stopped = reason;
    withdrawIfStopped();
  }

  @Override
  public void timeOut() {
    abandon(TIMED_OUT);
  }

  private void withdrawIfStopped() {
    RuntimeException reason = stopped;
    Waiter waiter = reason == null ? null : parked;
    if (reason == null || waiter == null) {
      return;
    }
    Partition partition = manager.table.partitionOf(waiter.target());
    List<Owner> blockers = List.of();
    synchronized (partition) {
      WaitQueue queue = waiter.queue;
      if (queue == null) {
        return; // Lost the race. If the request parks again, it looks here again.
      }
      if (reason == TIMED_OUT) {
        blockers = queue.lock.blockersOf(owner, waiter.mode(), waiter).owners();
      }
      manager.rules.withdraw(partition, queue, waiter);
    }
    fail(
        reason == TIMED_OUT
            ? Failures.timeout(plan.step(step), manager.names.of(blockers))
            : reason);
  }

  private void fail(RuntimeException error) {
    if (plan.target(step).kind() == LockKind.TRANSACTION) {
      manager.endings.conceal(plan.target(step));
    }
    giveBack();
    continuation.failed(error);
  }

  /** Releases one count of each step that is held, last first. Does nothing the second time. */
  void giveBack() {
    if (step > 0 && owner.share()) {
      while (step > 0) {
        step--;
        manager.releases.release(
            owner, keeper, plan.target(step), plan.mode(step), plan.units(step));
      }
      if (keeper.kind == OwnerKind.SESSION) {
        manager.endings.update(keeper, false);
      }
    }
    manager.handOff.flush();
  }
}
