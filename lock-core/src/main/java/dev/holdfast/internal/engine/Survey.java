package dev.holdfast.internal.engine;

import dev.holdfast.internal.target.Mode;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;

/**
 * A copy of the queues that a cycle could run through, taken one partition at a time. It is no
 * picture of one instant, so a cycle in it must be confirmed.
 */
final class Survey {
  /** A hold whose holder was waiting too. A running holder is no part of any deadlock. */
  record Held(Hold hold, Owner holder, Mode mode, int count) {}

  /** {@code inCompany} has the positions of the waiters whose owners may have other waits. */
  record Queue(List<Held> holds, List<Waiter> waiters, BitSet inCompany) {}

  private static final BitSet NOBODY = new BitSet();

  final List<Queue> queues = new ArrayList<>();

  private Survey() {}

  static Survey copy(SharedTable table) {
    Survey survey = new Survey();
    for (Partition partition : table.partitions()) {
      synchronized (partition) {
        partition.forEachQueue(survey::copy);
      }
    }
    return survey;
  }

  private void copy(WaitQueue queue) {
    List<Held> holds = new ArrayList<>(1);
    queue.lock.forEachHold(
        hold -> {
          int count = hold.count;
          if (count > 0 && hold.holder.waitsInside() > 0) {
            holds.add(new Held(hold, hold.holder, hold.mode(), count));
          }
        });
    BitSet inCompany = NOBODY;
    int position = 0;
    for (Waiter waiter = queue.head(); waiter != null; waiter = waiter.next, position++) {
      if (waiter.mayHaveCompany()) {
        inCompany = inCompany.isEmpty() ? new BitSet() : inCompany;
        inCompany.set(position);
      }
    }
    // Otherwise every edge here leads towards the head, and from there to someone who runs.
    if (!holds.isEmpty() || !inCompany.isEmpty()) {
      queues.add(new Queue(holds, queue.toList(), inCompany));
    }
  }
}
