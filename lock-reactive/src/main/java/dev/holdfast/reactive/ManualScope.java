package dev.holdfast.reactive;

import dev.holdfast.LockLostException;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.target.Plan;
import org.jspecify.annotations.Nullable;

/** A transaction that was begun by hand: a scope with no work of its own. */
final class ManualScope extends Scope {
  final LockTransaction transaction;

  ManualScope(Scope session) {
    super(session.service, 0);
    openOwner(OwnerKind.TRANSACTION, session, null);
    transaction = becomeTransaction();
  }

  @Override
  @Nullable Plan subject() {
    return transaction.lastPlan();
  }

  /** Work that was lent this transaction is stopped first, since ending would let go of it. */
  @Override
  void stop(LockLostException error) {
    abortMembers(error);
    end(false);
  }

  /** Its session has closed. */
  @Override
  boolean failWaitsFor(Scope session) {
    end(false);
    return failMembersWaitsFor(this);
  }
}
