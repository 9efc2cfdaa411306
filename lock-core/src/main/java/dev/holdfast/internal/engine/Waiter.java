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
  private final int step;
  private final byte mode;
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

  Waiter(Acquisition request, int step, long since, int sequence) {
    this.request = request;
    this.step = step;
    this.mode = request.plan().mode(step).pack();
    this.since = since;
    this.sequence = sequence;
  }

  Owner owner() {
    return request.owner;
  }

  Target target() {
    return request.plan().target(step);
  }

  Mode mode() {
    return Mode.unpack(mode);
  }

  int units() {
    return request.plan().units(step);
  }

  Step step() {
    return request.plan().step(step);
  }

  /** Whether this waiter, standing ahead, is in the way of such a request. */
  boolean blocks(Owner requester, Mode requested) {
    return requested.conflictsWith(mode()) && !owner().encloses(requester);
  }

  /** Whether its owner is blocked by other waits too, in whatever queue. */
  boolean mayHaveCompany() {
    return owner().waitsInside() > 1;
  }
}
