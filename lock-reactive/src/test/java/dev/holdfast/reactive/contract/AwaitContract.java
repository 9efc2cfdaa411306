package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.TransactionId;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;

/** Waiting for a transaction's end, and for everyone who now holds a table. */
abstract class AwaitContract extends Rig {
  AwaitContract(Fixture fixture) {
    super(fixture);
  }

  @Test
  void awaitEndCompletesOnceTheLocksAreReleased() {
    needs(Feature.AWAIT_END);
    LockTransaction a = begin("a", X);
    TransactionId id = run(a.id());
    Probe<Void> first = parks(locks.awaitEnd(id));
    Probe<String> second = parks(locks.awaitEnd(id).then(locks.withLock(X.noWait(), DONE)));
    run(a.rollback());
    first.succeeds();
    second.succeeds();
    run(locks.awaitEnd(TransactionId.of(id.value())));
  }

  @Test
  void aTransactionThatNobodyAwaitsHasNoEntry() {
    needs(Feature.AWAIT_END);
    LockTransaction a = begin("a");
    assertThat(run(a.id()))
        .isEqualTo(run(a.run(locks.transaction(LockTransaction::id))))
        .isNotEqualTo(run(begin("b").id()));
    assertThat(snapshot()).isEmpty();
  }

  @Test
  void awaitEndCanBeCancelledOrTimeOut() {
    needs(Feature.AWAIT_END);
    TransactionId id = run(begin("a").id());
    firstToEnd(start(locks.awaitEnd(id, tick))).fails(LockTimeoutException.class);
    refused(locks.awaitEnd(id, Duration.ZERO), LockNotAvailableException.class);
    parks(locks.awaitEnd(id)).cancel();
    waiting(0);
  }

  @Test
  void awaitEndIsSeenByTheDeadlockCheck() {
    needs(Feature.AWAIT_END);
    LockTransaction a = begin("a");
    TransactionId id = run(a.id());
    Probe<Void> b = parks(locks.withLock(X, locks.awaitEnd(id)));
    oneVictim(b, start(a.lock(X).onErrorResume(error -> a.rollback().then(Mono.error(error)))));
  }

  @Test
  void awaitHoldersWaitsForThoseWhoConflictNowAndBlocksNobody() {
    needs(Feature.AWAIT_HOLDERS);
    hold(ACCOUNTS.in(ACCESS_SHARE));
    Work writer = hold(X);
    LockTransaction other = begin("b", Y);
    Probe<Void> index = parks(locks.awaitHolders(ACCOUNTS.in(SHARE)));
    hold(Z.noWait());

    writer.finish();
    waiting(1);
    assertThat(index.isDone()).isFalse();
    run(other.commit());
    index.succeeds();
  }

  @Test
  void awaitHoldersCoversMembersAndLeavesOutItsOwnScopes() {
    needs(Feature.AWAIT_HOLDERS);
    run(locks.withLock(X, locks.awaitHolders(ACCOUNTS.in(SHARE))));
    Work writer = hold(X);
    Probe<Void> index = parks(locks.awaitHolders(ORDERS.including(ACCOUNTS).in(SHARE)));
    writer.finish();
    index.succeeds();
  }

  @Test
  void awaitHoldersWaitsForASiblingSubtransaction() {
    needs(Feature.AWAIT_HOLDERS);
    LockTransaction a = begin("a");
    Work sibling = work();
    start(a.run(locks.transaction(sub -> sub.lock(X).then(sibling.mono()))));
    sibling.begins();
    Probe<Void> index = parks(a.run(locks.awaitHolders(ACCOUNTS.in(SHARE))));
    sibling.finish();
    index.succeeds();
  }

  @Test
  void awaitHoldersCanBeCancelledOrTimeOut() {
    needs(Feature.AWAIT_HOLDERS);
    hold(X);
    LockRequest share = ACCOUNTS.in(SHARE);
    refused(locks.awaitHolders(share.noWait()), LockNotAvailableException.class);
    firstToEnd(start(locks.awaitHolders(share.timeout(tick)))).fails(LockTimeoutException.class);
    parks(locks.awaitHolders(share)).cancel();
    waiting(0);
  }

  @Test
  void awaitHoldersIsSeenByTheDeadlockCheck() {
    needs(Feature.AWAIT_HOLDERS);
    Work writer = crossing("a", X, KEY.exclusive());
    Probe<Void> index =
        parks(locks.withLock(KEY.exclusive(), locks.awaitHolders(ACCOUNTS.in(SHARE))));
    writer.open();
    oneVictim(index, writer.scope);
  }
}
