package dev.holdfast.internal.engine;

import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Step;
import dev.holdfast.internal.target.Target;
import org.jspecify.annotations.Nullable;

/**
 * One step of a request, parked. It is its own node, first in a {@link WaitQueue} and then in a
 * {@link HandOff}. Leaving the queue is the one atomic step that grant, cancel, timeout and
 * deadlock race for. Guarded by the partition until then.
 */
final class Waiter {
  final Acquisition request;
  final Owner owner;
  final Target target;
  final Mode mode;
  final int units;
  final long since;

  /** Orders waiters that arrived in one tick of the clock. */
  final int sequence;

  /** Null once the waiter has left its queue, which it never joins again. */
  @Nullable WaitQueue queue;

  @Nullable Waiter previous;
  @Nullable Waiter next;

  /** Scratch space for comparing places in the queue. */
  int position;

  /** The deadlock check's scratch space. */
  int node;

  /** Whether its first deadlock check has been taken up. */
  boolean checked;

  Waiter(Acquisition request, Target target, Mode mode, int units, long since, int sequence) {
    this.request = request;
    this.owner = request.owner;
    this.target = target;
    this.mode = mode;
    this.units = units;
    this.since = since;
    this.sequence = sequence;
  }

  Step step() {
    return new Step(target, mode, units);
  }

  /** Whether this waiter, standing ahead, is in the way of such a request. */
  boolean blocks(Owner requester, Mode requested) {
    return requested.conflictsWith(mode) && !owner.encloses(requester);
  }

  /** False only if no other waiter in this partition belongs to the owner or lies inside it. */
  boolean mayHaveCompany() {
    return owner.waitsInside() > 1;
  }
}
