package dev.holdfast.reactive;

import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import org.jspecify.annotations.Nullable;
import reactor.util.context.ContextView;

/** A transaction or a session, as a {@link LockCall} sees it: whose end releases the lock. */
interface Keeper {
  Scope scope();

  /** The innermost scope that may ask on this keeper's behalf; its own, or one inside it. */
  Scope requesterFor(ContextView subscriber);

  /** The call has joined its requester, and is about to start. */
  void starting(LockCall.Operator call);

  /** The scope whose end forbids further locks for this keeper, if one has ended. */
  @Nullable Scope endedScope();

  Grant grant(Plan plan, Ticket ticket, long fencingToken);

  /** The grant has won its race with cancel, and is about to be emitted. */
  void delivering(Plan plan, Grant grant);
}
