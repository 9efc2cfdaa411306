package dev.holdfast.reactive;

import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import reactor.util.context.ContextView;

/** A transaction or a session, as a {@link LockCall} sees it: whose end releases the lock. */
interface Keeper {
  Scope scope();

  /** The innermost scope that may ask on this keeper's behalf; its own, or one inside it. */
  Scope requesterFor(ContextView subscriber);

  /** The call has joined its requester, and is about to start. */
  void starting(LockCall.Operator call);

  Grant grant(Plan plan, Ticket ticket, long fencingToken);
}
