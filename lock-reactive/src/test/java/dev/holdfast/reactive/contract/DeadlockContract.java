package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.EXCLUSIVE;
import static dev.holdfast.TableMode.ROW_EXCLUSIVE;
import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.DeadlockException;
import dev.holdfast.Table;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;

/** Queue rule 5, and the edges that scopes add. Who the victim is may depend on a real clock. */
abstract class DeadlockContract extends Rig {
  DeadlockContract(Fixture fixture) {
    super(fixture);
  }

  /** Asks, and rolls back whatever the answer is. */
  private Mono<Grant> last(LockTransaction tx, Mono<Grant> request) {
    return request
        .onErrorResume(error -> tx.rollback().then(Mono.error(error)))
        .flatMap(grant -> tx.rollback().thenReturn(grant));
  }

  @Test
  void aCycleOfThreeHasOneVictimAndSparesThoseWhoOnlyWaitForIt() {
    LockTransaction a = begin("a", X, KEY.exclusive());
    Work b = crossing("b", Y, Z);
    Work c = crossing("c", Z, X);
    Probe<String> bystander = parks(locks.withLock(KEY.exclusive(), DONE));
    Probe<Grant> first = parks(last(a, a.lock(Y)));
    b.open();
    c.open();
    oneVictim(first, b.scope, c.scope);
    bystander.succeeds();
  }

  @Test
  void theErrorListsTheCycleALineAnEdge() {
    needs(Feature.BLOCKERS_IN_ERRORS);
    Work a = crossing("a", X, ORDERS.in(SHARE));
    Work b = crossing("b", ORDERS.in(EXCLUSIVE), X);
    a.open();
    b.open();
    DeadlockException error = oneVictim(a.scope, b.scope);

    assertThat(plain(error).lines())
        .startsWith("deadlock detected")
        .containsExactlyInAnyOrder(
            "deadlock detected",
            "transaction \"a\" waits for SHARE on table \"orders\"; blocked by transaction \"b\".",
            "transaction \"b\" waits for UPDATE on row 1 of table \"accounts\";"
                + " blocked by transaction \"a\".");
    DeadlockException.Edge own = error.cycle().get(0);
    assertThat(own.waiter().label()).contains(a.scope.error() == null ? "b" : "a");
    assertThat(own.blocker()).isEqualTo(error.cycle().get(1).waiter());
    assertThat(List.of(error.target(), error.mode())).containsExactly(own.target(), own.mode());
  }

  @Test
  void theVictimKeepsWhatItHeld() {
    LockTransaction a = begin("a", X);
    LockTransaction b = begin("b", Y);
    Probe<Grant> first = parks(a.lock(Y));
    Probe<Grant> second = start(b.lock(X));
    Probe<?> victim = firstToEnd(first, second);
    victim.fails(DeadlockException.class);
    waiting(1);
    assertHeld(X, Y);
    run((victim == first ? a : b).rollback());
    (victim == first ? second : first).succeeds();
  }

  @Test
  void twoUpgradesOnOneTargetHaveOneVictim() {
    Work a = crossing("a", ACCOUNTS.row(1).forShare(), X);
    Work b = crossing("b", ACCOUNTS.row(1).forShare(), X);
    a.open();
    b.open();
    oneVictim(a.scope, b.scope);
  }

  @Test
  void aCycleThroughAFastPathHoldIsFound() {
    Work a = crossing("a", ACCOUNTS.in(ACCESS_SHARE), ORDERS.in(ACCESS_EXCLUSIVE));
    Work b = crossing("b", ORDERS.in(ROW_EXCLUSIVE), ACCOUNTS.in(ACCESS_EXCLUSIVE));
    a.open();
    b.open();
    oneVictim(a.scope, b.scope);
  }

  @Test
  void aCycleThroughASessionLockIsFound() {
    LockSession session = session("a");
    run(session.lock(KEY.exclusive()));
    Work b = crossing("b", X, KEY.exclusive());
    Probe<Grant> a = parks(session.begin().lock(X).doOnTerminate(session::close));
    b.open();
    oneVictim(a, b.scope);
  }

  @Test
  void aWaitBlocksEveryScopeAroundIt() {
    Work a = work();
    Work b = work();
    Mono<String> deep = locks.withLock(KEY.shared(), locks.withLock(Y, DONE));
    Probe<String> first = start(locks.withLock(X, a.mono().then(deep)));
    Probe<String> second = start(locks.withLock(Y, b.mono().then(locks.withLock(X, DONE))));
    a.begins();
    b.begins().open();
    a.open();
    oneVictim(first, second);
  }

  @Test
  void siblingsCanDeadlockEachOther() {
    LockTransaction outer = begin("outer");
    Work a = work();
    Work b = work();
    Probe<String> first =
        start(outer.run(locks.withLock(X, a.mono().then(locks.withLock(Y, DONE)))));
    Probe<String> second =
        start(outer.run(locks.withLock(Y, b.mono().then(locks.withLock(X, DONE)))));
    a.begins();
    b.begins().open();
    a.open();
    oneVictim(first, second);
  }

  @Test
  void aScopeThatWaitsForASessionInsideItDeadlocksAlone() {
    Probe<Grant> scope = start(locks.withLock(KEY.exclusive(), session("a").lock(KEY.shared())));
    firstToEnd(scope).fails(DeadlockException.class);
  }

  @Test
  void aScopeDoesNotWaitForItsSiblingsWait() {
    needs(Feature.PARALLEL_WAITS, Feature.INNER_RELEASE);
    LockTransaction outer = begin("outer");
    Work running = work();
    start(outer.run(locks.withLock(X, running.mono())));
    running.begins();
    Work other = crossing("other", Y, X);
    Probe<String> sibling = parks(outer.run(locks.withLock(Y, DONE)));
    other.open();
    waiting(2);

    fixture.pass(tick.multipliedBy(2));
    running.finish();
    other.scope.succeeds();
    sibling.succeeds();
  }

  @Test
  void aHoldThatPassesUpCanCloseACycle() {
    needs(Feature.PARALLEL_WAITS);
    LockTransaction a = begin("a");
    Work inner = work();
    start(a.run(locks.withLock(KEY.shared(), a.lock(X).then(inner.mono()))));
    inner.begins();
    Work b = crossing("b", Y, X);
    Probe<Grant> wait = parks(last(a, a.lock(Y)));
    b.open();
    waiting(2);
    fixture.pass(tick.multipliedBy(2));
    assertThat(List.of(wait, b.scope)).noneMatch(Probe::isDone);

    inner.finish();
    oneVictim(wait, b.scope);
  }

  @Test
  void aSoftEdgeIsReorderedAndNobodyFails() {
    Work a = crossing("a", ACCOUNTS.in(ACCESS_SHARE), ORDERS.in(EXCLUSIVE));
    Work c = crossing("c", ORDERS.in(EXCLUSIVE), ACCOUNTS.in(ACCESS_SHARE));
    Probe<String> b = parks(locks.withLock(ACCOUNTS.in(ACCESS_EXCLUSIVE), DONE));
    c.open();
    waiting(2);
    a.open();
    firstToEnd(a.scope, c.scope);
    Stream.of(a.scope, b, c.scope).forEach(Probe::succeeds);
  }

  @Test
  void aCycleOfSeveralSoftEdgesIsReordered() {
    List<Table> ring = List.of(ACCOUNTS, ORDERS, Table.named("t1"));
    List<Work> readers = new ArrayList<>();
    List<Probe<?>> all = new ArrayList<>();
    for (int i = 0; i < ring.size(); i++) {
      Table next = ring.get((i + 1) % ring.size());
      readers.add(crossing("r" + i, ring.get(i).in(ACCESS_SHARE), next.in(ACCESS_SHARE)));
      all.add(readers.get(i).scope);
      all.add(parks(locks.withLock(ring.get(i).in(ACCESS_EXCLUSIVE), DONE)));
    }
    readers.forEach(Work::open);
    firstToEnd(all.toArray(Probe<?>[]::new));
    all.forEach(Probe::succeeds);
  }

  @Test
  void aLongChainWithoutACycleFailsNobody() {
    Work head = hold(X);
    Work b = crossing("b", Y, X);
    Work c = crossing("c", Z, Y);
    b.open();
    c.open();
    waiting(2);
    fixture.pass(tick.multipliedBy(2));
    head.finish();
    b.scope.succeeds();
    c.scope.succeeds();
  }
}
