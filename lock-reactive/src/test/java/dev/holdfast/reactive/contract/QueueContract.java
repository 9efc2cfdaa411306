package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.ROW_EXCLUSIVE;
import static dev.holdfast.TableMode.ROW_SHARE;
import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.RowMode;
import dev.holdfast.TableMode;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Queue rules 1 to 4. */
abstract class QueueContract extends Rig {
  QueueContract(Fixture fixture) {
    super(fixture);
  }

  @Test
  void aHeldModeIsGrantedAgainPastAWaiter() {
    LockTransaction a = begin("a", ACCOUNTS.in(SHARE));
    Work writer = queue(ACCOUNTS.in(ROW_EXCLUSIVE));
    run(a.lock(ACCOUNTS.in(SHARE).noWait()));
    run(a.commit());
    writer.begins();
  }

  @Test
  void anOwnerNeverConflictsWithItself() {
    LockTransaction a = begin("a");
    Stream.of(RowMode.values()).forEach(mode -> run(a.lock(ACCOUNTS.row(1).in(mode).noWait())));
    Stream.of(TableMode.values()).forEach(mode -> run(a.lock(ACCOUNTS.in(mode).noWait())));
    assertHeld(ACCOUNTS.in(ACCESS_SHARE));
  }

  @Test
  void aHolderGoesAheadOfTheWaiterThatItBlocks() {
    LockTransaction a = begin("a", ACCOUNTS.in(ACCESS_SHARE));
    Work migration = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    run(a.lock(ACCOUNTS.in(ROW_EXCLUSIVE).noWait()));
    assertThat(migration.hasBegun()).isFalse();
  }

  @Test
  void aHolderStaysBehindAWaiterThatItDoesNotBlock() {
    LockTransaction a = begin("a", ACCOUNTS.in(ACCESS_SHARE));
    Work writer = hold(ACCOUNTS.in(ROW_EXCLUSIVE));
    Work audit = queue(ACCOUNTS.in(SHARE));
    Work migration = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    Probe<Grant> upgrade = parks(a.lock(ACCOUNTS.in(ROW_EXCLUSIVE)));

    writer.finish();
    audit.begins();
    assertThat(upgrade.isDone()).isFalse();
    audit.finish();
    upgrade.succeeds();
    assertThat(migration.hasBegun()).isFalse();
  }

  @Test
  void aNewcomerDoesNotOvertakeAWaiterThatItConflictsWith() {
    hold(ACCOUNTS.in(ROW_EXCLUSIVE));
    queue(ACCOUNTS.in(SHARE));
    assertHeld(ACCOUNTS.in(ROW_EXCLUSIVE));
    assertFree(ACCOUNTS.in(ROW_SHARE));
  }

  @Test
  void rowsQueueAsFairlyAsTables() {
    Work reader = hold(ACCOUNTS.row(1).forShare());
    Work writer = queue(X);
    Work lateReader = queue(ACCOUNTS.row(1).forShare());

    reader.finish();
    writer.begins();
    assertThat(lateReader.hasBegun()).isFalse();
    writer.finish();
    lateReader.begins();
  }

  @Test
  void waitersAreServedInOrderOfArrival() {
    Work holder = hold(X);
    List<Work> queue = new ArrayList<>(List.of(queue(X), queue(X), queue(X)));
    while (!queue.isEmpty()) {
      assertThat(queue).noneMatch(Work::hasBegun);
      holder.finish();
      holder = queue.remove(0).begins();
    }
  }

  @Test
  void theScanGoesPastABlockedWaiter() {
    Work holder = hold(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    Work writer = queue(ACCOUNTS.in(ROW_EXCLUSIVE));
    Work audit = queue(ACCOUNTS.in(SHARE));
    Work lateWriter = queue(ACCOUNTS.in(ROW_EXCLUSIVE));
    Work reader = queue(ACCOUNTS.in(ACCESS_SHARE));

    holder.finish();
    writer.begins();
    reader.begins();
    waiting(2);
    assertThat(List.of(audit, lateWriter)).noneMatch(Work::hasBegun);
  }

  @Test
  void aCancelledWaiterLetsThoseBehindItIn() {
    hold(ACCOUNTS.in(ACCESS_SHARE));
    Work migration = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    Work reader = queue(ACCOUNTS.in(ACCESS_SHARE));
    migration.scope.cancel();
    reader.begins();
    assertThat(migration.hasBegun()).isFalse();
  }

  @Test
  void aStrongLockWaitsForEveryWeakHolder() {
    List<Work> weak =
        Stream.of(ACCESS_SHARE, ROW_SHARE, ROW_EXCLUSIVE)
            .map(ACCOUNTS::in)
            .map(this::hold)
            .toList();
    Work strong = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    for (Work holder : weak) {
      assertThat(strong.hasBegun()).isFalse();
      holder.finish();
    }
    strong.begins().finish();
    assertFree(ACCOUNTS.in(ACCESS_SHARE));
  }

  @Test
  void aFailedRequestGivesBackWhatItTookAndNothingElse() {
    begin("a", Y);
    LockTransaction b = begin("b", ACCOUNTS.row(1).forShare(), KEY.shared());
    List<String> before = lines();
    LockRequest many = LockRequest.all(KEY.shared(), KEY.exclusive(), ORDERS.in(SHARE), X, Y);

    refused(b.lock(many.noWait()), LockNotAvailableException.class);
    assertThat(lines()).isEqualTo(before);
    assertThat(run(b.tryLock(many))).isFalse();
    assertThat(lines()).isEqualTo(before);
    firstToEnd(start(b.lock(many.timeout(tick)))).fails(LockTimeoutException.class);
    assertThat(lines()).isEqualTo(before);
    parks(b.lock(many)).cancel();
    await(() -> lines().equals(before), "the locks are as before");
    run(b.lock(Z));
  }

  @Test
  void lockTimeoutBoundsARequestThatSetsNone() {
    rebuild(builder -> builder.lockTimeout(tick));
    Work holder = hold(X.timeout(Duration.ofMinutes(1)));
    Work patient = queue(X.timeout(Duration.ofMinutes(1)));
    firstToEnd(start(locks.withLock(X, DONE))).fails(LockTimeoutException.class);
    holder.finish();
    patient.begins();
  }

  @Test
  void aTimeoutOfZeroMeansNoWait() {
    rebuild(builder -> builder.lockTimeout(Duration.ZERO));
    hold(X);
    refused(locks.withLock(X, DONE), LockNotAvailableException.class);
    refused(begin("b").lock(X.timeout(Duration.ZERO)), LockNotAvailableException.class);
  }

  @Test
  void aSkippedScopeCompletesEmptyWithoutItsWork() {
    hold(X);
    Work work = work();
    assertThat(run(locks.withLock(X.skipLocked(), work.mono()))).isNull();
    assertThat(run(locks.withLockMany(X.skipLocked(), work.mono().flux()))).isNull();
    assertThat(work.hasBegun()).isFalse();
  }

  @Test
  void tryLockTellsWhetherItTookTheLock() {
    LockSession session = session("a");
    LockTransaction b = begin("b");
    assertThat(run(session.tryLock(KEY.exclusive()))).isTrue();
    assertThat(run(b.tryLock(KEY.exclusive().timeout(Duration.ofDays(1))))).isFalse();
    assertThat(run(session.unlock(KEY.exclusive()))).isTrue();
    assertThat(run(b.tryLock(KEY.exclusive()))).isTrue();
    assertThat(run(session.tryLock(KEY.shared()))).isFalse();
  }
}
