package dev.holdfast.internal.engine;

import dev.holdfast.internal.target.Mode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The waiters of one target, in order. Guarded by the partition. */
final class WaitQueue {
  final SharedLock lock;

  // The links in the partition's list of queues.
  @Nullable WaitQueue previous;
  @Nullable WaitQueue next;

  /** Whether waiters that have had their deadlock check get another, at {@link #recheckAt}. */
  boolean recheck;

  long recheckAt;

  private final int[] waitersByMode = new int[8];

  /** Bit i is set exactly when {@code waitersByMode[i] > 0}. */
  private int modes;

  private @Nullable Waiter head;
  private @Nullable Waiter tail;

  /**
   * The last question to {@link #firstBlockedBy} and its answer. Sibling scopes all ask the same,
   * and would otherwise each walk past the siblings before them.
   */
  private @Nullable List<Hold> askedHolds;

  private @Nullable Waiter answer;

  WaitQueue(SharedLock lock) {
    this.lock = lock;
  }

  @Nullable Waiter head() {
    return head;
  }

  int modes() {
    return modes;
  }

  List<Waiter> toList() {
    List<Waiter> all = new ArrayList<>(Arrays.stream(waitersByMode).sum());
    for (Waiter waiter = head; waiter != null; waiter = waiter.next) {
      all.add(waiter);
    }
    return all;
  }

  /** Puts the waiter just ahead of {@code place}, or at the tail if that is null. */
  void insert(Waiter waiter, @Nullable Waiter place) {
    Waiter before = place == null ? tail : place.previous;
    waiter.queue = this;
    join(before, waiter);
    join(waiter, place);
    waitersByMode[waiter.mode.index()]++;
    modes |= waiter.mode.bit();
    if (askedHolds != null && blocks(askedHolds, waiter)) {
      forgetAnswer();
    }
  }

  void remove(Waiter waiter) {
    assert waiter.queue == this;
    join(waiter.previous, waiter.next);
    waiter.queue = null;
    waiter.previous = null;
    waiter.next = null;
    if (--waitersByMode[waiter.mode.index()] == 0) {
      modes &= ~waiter.mode.bit();
    }
    if (waiter == answer) {
      forgetAnswer();
    }
  }

  void move(Waiter waiter, Waiter place) {
    remove(waiter);
    insert(waiter, place);
  }

  private void join(@Nullable Waiter first, @Nullable Waiter second) {
    if (first == null) {
      head = second;
    } else {
      first.next = second;
    }
    if (second == null) {
      tail = first;
    } else {
      second.previous = first;
    }
  }

  /** Queue rule 2: the first waiter that one of these holds blocks. */
  @Nullable Waiter firstBlockedBy(List<Hold> holds) {
    int blockedModes = 0;
    for (Hold hold : holds) {
      blockedModes |= hold.mode().conflicts();
    }
    if ((blockedModes & modes) == 0) {
      return null;
    }
    if (!holds.equals(askedHolds)) {
      askedHolds = holds;
      answer = head;
      while (answer != null && !blocks(holds, answer)) {
        answer = answer.next;
      }
    }
    return answer;
  }

  /** Must be called when a hold on this target changes its holder. */
  void forgetAnswer() {
    askedHolds = null;
    answer = null;
  }

  private static boolean blocks(List<Hold> holds, Waiter waiter) {
    for (Hold hold : holds) {
      if (hold.blocks(waiter.owner, waiter.mode)) {
        return true;
      }
    }
    return false;
  }

  /** Queue rule 3: whether another owner's waiter ahead of {@code place} conflicts. */
  boolean blocksAheadOf(@Nullable Waiter place, Owner requester, Mode mode) {
    if ((modes & mode.conflicts()) == 0) {
      return false;
    }
    if (place == null && requester.latch().waitsInside() == 0) {
      return true;
    }
    for (Waiter ahead = head; ahead != null && ahead != place; ahead = ahead.next) {
      if (ahead.blocks(requester, mode)) {
        return true;
      }
    }
    return false;
  }
}
