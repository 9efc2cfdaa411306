package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ROW_EXCLUSIVE;
import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import dev.holdfast.reactive.Savepoint;
import org.junit.jupiter.api.Test;

/** Sessions and savepoints. */
abstract class SessionContract extends Rig {
  SessionContract(Fixture fixture) {
    super(fixture);
  }

  @Test
  void aSessionTakesNothingUntilItsFirstLock() {
    session("a").begin();
    nothingIsLeft();
  }

  @Test
  void sessionLocksOutliveTransactionsAndAreCounted() {
    LockSession session = session("a");
    LockTransaction tx = session.begin();
    run(session.lock(KEY.exclusive()).repeat(1));
    run(tx.rollback());

    assertThat(run(session.unlock(KEY.shared()))).isFalse();
    assertThat(run(session.unlock(KEY.exclusive()))).isTrue();
    assertHeld(KEY.shared());
    assertThat(run(session.unlock(Advisory.key("7").exclusive().noWait()))).isTrue();
    assertFree(KEY.exclusive());
    assertThat(run(session.unlock(KEY.exclusive()))).isFalse();
  }

  @Test
  void aSessionCanHoldTablesAndRows() {
    LockSession session = session("a");
    run(session.lock(X).then(session.lock(ORDERS.in(SHARE))));
    run(session.begin().commit());
    assertHeld(X, ORDERS.in(ROW_EXCLUSIVE));
    assertThat(run(session.unlock(X))).isTrue();
    assertFree(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    assertHeld(ORDERS.in(ROW_EXCLUSIVE));
  }

  @Test
  void aSessionAndItsTransactionAreOneOwnerWithSeparateCounts() {
    LockSession session = session("a");
    LockTransaction tx = session.begin();
    run(tx.lock(KEY.exclusive()));
    assertThat(run(session.unlock(KEY.exclusive()))).isFalse();
    run(session.lock(KEY.exclusive().noWait()));
    assertThat(run(session.unlock(KEY.exclusive()))).isTrue();
    assertHeld(KEY.shared());
    run(session.lock(KEY.exclusive().noWait()));
    run(tx.commit());
    assertHeld(KEY.shared());
  }

  @Test
  void twoSessionsAreNeverOneOwner() {
    LockTransaction a = begin("same", KEY.exclusive());
    refused(a.run(session("same").lock(KEY.exclusive().noWait())), LockNotAvailableException.class);
  }

  @Test
  void aReleasedGrantCannotBeUnlockedAsWell() {
    LockSession session = session("a");
    Grant first = run(session.lock(KEY.exclusive()));
    Grant second = run(session.lock(KEY.exclusive()));
    run(first.release());
    assertHeld(KEY.shared());
    assertThat(run(session.unlock(KEY.exclusive()))).isTrue();
    run(session.lock(KEY.exclusive()));
    run(second.release());
    assertHeld(KEY.shared());
  }

  @Test
  void aCommitLeavesTheSessionsOwnWaitParked() {
    needs(Feature.PARALLEL_WAITS);
    Work holder = hold(KEY.exclusive());
    LockSession session = session("a");
    LockTransaction tx = session.begin();
    Probe<Grant> parked = parks(session.lock(KEY.exclusive()));
    run(tx.commit());
    holder.finish();
    parked.succeeds();
  }

  @Test
  void closeFailsWaitsAndReleasesEverything() {
    hold(KEY.exclusive());
    LockSession session = session("a");
    Probe<Void> closed = start(session.onClose());
    run(session.lock(Advisory.key(8).exclusive()).then(session.begin().lock(X)));
    Probe<Grant> parked = parks(session.lock(KEY.exclusive()));
    assertThat(closed.isDone()).isFalse();

    session.close();
    assertThat(parked.fails(IllegalStateException.class)).hasMessageContaining("session is closed");
    closed.succeeds();
    becomesFree(LockRequest.all(X, Advisory.key(8).exclusive()));
    run(session.closeGracefully());
  }

  @Test
  void rollingBackToASavepointReleasesWhatCameAfterIt() {
    LockTransaction a = begin("a", X);
    Savepoint savepoint = run(a.savepoint());
    run(a.lock(X).then(a.lock(Y)).then(a.lock(KEY.exclusive())));
    Work next = queue(Y);
    run(savepoint.rollback());
    next.begins();
    assertFree(KEY.exclusive());
    assertHeld(X);

    run(a.lock(Z).then(savepoint.rollback()));
    assertFree(Z);
  }

  @Test
  void aReleasedSavepointLeavesItsLocksToTheOneBefore() {
    LockTransaction a = begin("a");
    Savepoint outer = run(a.savepoint());
    Savepoint inner = run(a.savepoint());
    run(a.lock(X).then(inner.release()));
    run(a.run(locks.transaction(sub -> sub.lock(Y))));
    assertHeld(X, Y);
    run(outer.rollback());
    assertFree(X, Y);
  }

  @Test
  void aSavepointDoesNotCoverTheSessionsLocks() {
    LockSession session = session("a");
    Savepoint savepoint = run(session.begin().savepoint());
    run(session.lock(KEY.exclusive()).then(savepoint.rollback()));
    assertHeld(KEY.shared());
  }

  @Test
  void rollingBackToASavepointFailsALaterWait() {
    hold(X);
    LockTransaction a = begin("a", Y);
    Savepoint savepoint = run(a.savepoint());
    Probe<Grant> parked = parks(a.lock(X));
    run(savepoint.rollback());
    assertThat(parked.fails(IllegalStateException.class)).hasMessageContaining("savepoint");
    waiting(0);
    assertHeld(Y);
  }

  @Test
  void anEndedSavepointIsRefused() {
    LockTransaction a = begin("a");
    Savepoint outer = run(a.savepoint());
    Savepoint inner = run(a.savepoint());
    run(outer.rollback().then(a.savepoint()).then(a.lock(X)));
    assertThat(refused(inner.rollback(), IllegalStateException.class))
        .hasMessageContaining("savepoint has ended");
    assertHeld(X);
    run(a.commit());
    assertThat(refused(outer.release(), IllegalStateException.class))
        .hasMessageContaining("transaction has ended");
  }
}
