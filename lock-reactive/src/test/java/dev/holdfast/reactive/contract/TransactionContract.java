package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockLostException;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;

/** Transactions, subtransactions, and how holds pass from scope to scope. */
abstract class TransactionContract extends Rig {
  TransactionContract(Fixture fixture) {
    super(fixture);
  }

  @Test
  void locksLastUntilTheWorkCompletesFailsOrIsCancelled() {
    List<Consumer<Work>> endings =
        List.of(Work::finish, w -> w.fail(new ArithmeticException()), w -> w.scope.cancel());
    for (Consumer<Work> ending : endings) {
      Work work = work();
      work.scope = start(locks.transaction(tx -> tx.lock(X).then(tx.lock(Y)).then(work.mono())));
      work.begins();
      assertHeld(X, Y);
      ending.accept(work);
      nothingIsLeft();
    }
  }

  @Test
  void aFluxTransactionHoldsUntilItsEnd() {
    Work work = work();
    Probe<String> many =
        start(locks.transactionMany(tx -> tx.lock(X).thenMany(DONE.concatWith(work.mono()))));
    work.begins();
    assertHeld(X);
    work.finish();
    assertThat(many.ends().seen()).containsExactly("done", "done");
    assertFree(X);
  }

  @Test
  void aLockTakenInAnInnerScopePassesUpHoweverThatEnds() {
    LockTransaction a = begin("a");
    Work cancelled = work();
    run(a.run(locks.withLock(KEY.shared(), locks.withLock(KEY.shared(), a.lock(X)))));
    Mono<String> failing = a.lock(Y).then(Mono.error(new ArithmeticException()));
    refused(a.run(locks.withLock(KEY.shared(), failing)), ArithmeticException.class);
    Probe<String> third =
        start(a.run(locks.withLock(KEY.shared(), a.lock(Z).then(cancelled.mono()))));
    cancelled.begins();
    third.cancel();

    assertHeld(X, Y, Z);
    run(a.run(locks.withLock(LockRequest.all(X, Y, Z), DONE)));
    run(a.commit());
    assertFree(X, Y, Z);
  }

  @Test
  void theInnermostScopeHoldsFirstAndKeepsItsSiblingsOut() {
    LockTransaction a = begin("a");
    Work first = work();
    start(a.run(locks.withLock(KEY.shared(), a.lock(X).then(first.mono()))));
    first.begins();
    Probe<Grant> sibling = parks(a.run(locks.withLock(KEY.shared(), a.lock(X))));
    first.finish();
    sibling.succeeds();
    assertHeld(X);
  }

  @Test
  void aScopeOutsideTheTransactionDoesNotLendItsLocks() {
    LockTransaction a = begin("a");
    refused(locks.withLock(X, a.lock(X.noWait())), LockNotAvailableException.class);
    run(locks.withLock(X, a.lock(Y)));
    assertHeld(Y);
    assertFree(X);
  }

  @Test
  void parallelBranchesOfOneTransactionShareItsLocks() {
    Work holder = hold(X);
    Probe<Void> both = parks(locks.transaction(tx -> Mono.when(tx.lock(X), tx.lock(X))));
    holder.finish();
    both.succeeds();
  }

  @Test
  void anOwnerCanHaveSeveralWaits() {
    needs(Feature.PARALLEL_WAITS);
    hold(X);
    Work holder = hold(Y);
    LockTransaction a = begin("a");
    Probe<Grant> first = parks(a.lock(X));
    Probe<Grant> second = parks(a.lock(Y));
    holder.finish();
    second.succeeds();
    assertThat(first.isDone()).isFalse();
  }

  @Test
  void aGrantMovesTheOwnersOtherWaitAheadOfThoseItNowBlocks() {
    needs(Feature.PARALLEL_WAITS);
    Work holder = hold(X);
    LockTransaction a = begin("a");
    Probe<Grant> first = parks(a.lock(ACCOUNTS.row(1).forShare()));
    Work outsider = queue(X);
    Probe<Grant> second = parks(a.lock(X));
    holder.finish();
    first.succeeds();
    second.succeeds();
    assertThat(outsider.hasBegun()).isFalse();
  }

  @Test
  void workIsInsideATransactionOpenedByHandOnlyThroughRun() {
    LockTransaction a = begin("a", X);
    refused(locks.withLock(X.noWait(), DONE), LockNotAvailableException.class);
    assertThat(run(a.run(locks.withLock(X.noWait(), DONE)))).isEqualTo("done");
    assertThat(run(a.runMany(locks.withLockMany(X.noWait(), DONE.flux())))).isEqualTo("done");
    assertHeld(X);
  }

  @Test
  void aSubtransactionThatSucceedsPassesItsLocksOut() {
    LockTransaction a = begin("a");
    run(a.run(locks.transaction(sub -> locks.transaction(deeper -> deeper.lock(X)))));
    assertHeld(X);
    run(a.rollback());
    assertFree(X);
  }

  @Test
  void aSubtransactionThatFailsOrIsCancelledReleasesItsOwnLocks() {
    LockTransaction a = begin("a", X);
    Work failing = work();
    Work cancelled = work();
    Function<Work, Probe<String>> sub =
        work ->
            start(a.run(locks.transaction(tx -> tx.lock(X).then(tx.lock(Y)).then(work.mono()))));

    Probe<String> first = sub.apply(failing);
    failing.begins().fail(new ArithmeticException());
    first.fails(ArithmeticException.class);
    assertFree(Y);
    Probe<String> second = sub.apply(cancelled);
    cancelled.begins();
    second.cancel();
    becomesFree(Y);
    assertHeld(X);
  }

  @Test
  void parallelSubtransactionsExcludeEachOther() {
    LockTransaction a = begin("a");
    Work first = work();
    start(a.run(locks.transaction(sub -> sub.lock(X).then(first.mono()))));
    first.begins();
    Probe<Grant> second = parks(a.run(locks.transaction(sub -> sub.lock(X))));
    first.finish();
    second.succeeds();
  }

  @Test
  void aTransactionInsideALockScopeIsNoSubtransaction() {
    needs(Feature.INNER_RELEASE);
    LockTransaction a = begin("a");
    run(a.run(locks.withLock(Y, locks.transaction(inner -> inner.lock(X)))));
    assertFree(X, Y);
  }

  @Test
  void commitRollbackAndCloseFailTheParkedRequestsThatTheyCover() {
    hold(X);
    List<BiFunction<LockSession, LockTransaction, Mono<Void>>> endings =
        List.of((s, tx) -> tx.commit(), (s, tx) -> tx.rollback(), (s, tx) -> s.closeGracefully());
    for (var ending : endings) {
      for (boolean inSubtransaction : List.of(false, true)) {
        LockSession session = session("a");
        LockTransaction a = session.begin();
        run(a.lock(Y));
        Probe<Grant> parked =
            parks(inSubtransaction ? a.run(locks.transaction(sub -> sub.lock(X))) : a.lock(X));
        run(ending.apply(session, a));
        assertThat(parked.fails(IllegalStateException.class))
            .hasMessageMatching(".*(ended|closed).*");
        becomesFree(Y);
        waiting(0);
        session.close();
      }
    }
  }

  @Test
  void aCommitReleasesOnlyAfterTheScopesInsideIt() {
    LockTransaction a = begin("a", X);
    Work inner = work();
    start(a.run(locks.withLock(Y, inner.mono())));
    inner.begins();
    run(a.commit());
    assertHeld(X, Y);
    inner.finish();
    becomesFree(X);
  }

  @Test
  void finishOnCancelOnALockCoversTheTransactionsWork() {
    Work work = work();
    Probe<String> scope =
        start(locks.transaction(tx -> tx.lock(X.finishOnCancel()).then(work.mono())));
    work.begins();
    scope.cancel();
    assertHeld(X);
    assertThat(work.wasCancelled()).isFalse();
    work.finish();
    becomesFree(X);
  }

  @Test
  void aGrantReleasesItsOwnCountAtMostOnce() {
    needs(Feature.EARLY_RELEASE);
    LockTransaction a = begin("a");
    Grant first = run(a.lock(X));
    Grant second = run(a.lock(X));
    Work next = queue(X);
    run(first.release().then(first.release()));
    waiting(1);
    assertThat(next.hasBegun()).isFalse();
    run(second.release());
    next.begins().finish();
    assertFree(ACCOUNTS.in(ACCESS_EXCLUSIVE));
  }

  @Test
  void aGrantFromAnEndedTransactionReleasesNothing() {
    LockSession session = session("a");
    LockTransaction first = session.begin();
    Grant stale = run(first.lock(X));
    run(first.commit());
    run(session.begin().lock(X));
    run(stale.release());
    assertHeld(X);
  }

  @Test
  void aDeliveredGrantOutlastsACancel() {
    LockTransaction a = begin("a");
    run(a.lock(X).flux().next());
    assertHeld(X);
  }

  @Test
  void theBoundOnATransactionCancelsEvenWorkThatShouldFinish() {
    // Long enough for a loaded machine to take the lock first.
    Duration bound = tick.multipliedBy(25);
    rebuild(builder -> builder.transactionTimeout(bound));
    Work work = work();
    Probe<String> scope =
        start(locks.transaction(tx -> tx.lock(X.finishOnCancel()).then(work.mono())));
    work.begins();
    Work next = hold(Y);
    fixture.pass(bound.dividedBy(2));
    fixture.pass(fixture.virtualTime() ? bound : tick);

    assertThat(firstToEnd(scope).fails(LockLostException.class))
        .hasMessageContainingAll("transactionTimeout", "UPDATE on row 1 of table \"accounts\"");
    work.isCancelled();
    becomesFree(X);
    assertThat(next.wasCancelled()).as("a plain scope has no bound").isFalse();
  }
}
