package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockLimitException;
import dev.holdfast.LockRequest;
import dev.holdfast.reactive.LockTransaction;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Scopes whose work is synchronous, and so calls back into the operator that runs it. */
final class LocalScopeTest extends Rig {
  LocalScopeTest() {
    super(new LocalFixture());
  }

  @Test
  void aCancelFromOnNextStopsEndlessWork() {
    Flux<String> endless = Flux.generate(sink -> sink.next("more"));
    Flux<String> scope = locks.withLockMany(X, grant -> locks.transactionMany(tx -> endless));
    assertThat(run(scope.take(3, false).count())).isEqualTo(3);
    assertFree(X);
  }

  @Test
  void aCancelFromInsideTheWorkReleasesOnlyAfterItReturns() {
    Work holder = hold(X);
    AtomicReference<Probe<String>> self = new AtomicReference<>();
    List<List<String>> seen = new ArrayList<>();
    Mono<String> work =
        Mono.fromRunnable(
            () -> {
              self.get().cancel();
              seen.add(lines());
            });
    self.set(parks(locks.withLock(X.label("b"), work)));
    holder.finish();
    assertThat(seen.get(0)).contains("b UPDATE row 1 of table \"accounts\"");
    assertFree(X);
  }

  @Test
  void aScopeThatRepeatsDoesNotStarveAWaiter() {
    Work first = work();
    Probe<String> looping = start(locks.withLock(X, first.mono()).repeat(3));
    Work waiter = queue(X);
    first.open();
    waiter.begins();
    assertThat(looping.seen()).hasSize(1);
    waiter.finish();
    assertThat(looping.ends().seen()).hasSize(4);
  }

  @Test
  void aTransactionsWorkMayEndItEarly() {
    Work rest = work();
    Probe<String> scope =
        start(locks.transaction(tx -> tx.lock(X).then(tx.commit()).then(rest.mono())));
    rest.begins();
    hold(X);
    rest.open();
    assertThat(scope.succeeds()).isEqualTo("done");
    assertHeld(X);
  }

  @Test
  void aSubtransactionThatRollsBackByHandPassesNothingOut() {
    LockTransaction a = begin("a");
    run(a.run(locks.transaction(sub -> sub.lock(X).then(sub.rollback()))));
    assertFree(X);
  }

  @Test
  void finishOnCancelOnALockDrainsAFluxTransaction() {
    List<Integer> made = new ArrayList<>();
    Flux<Integer> scope =
        locks.transactionMany(
            tx ->
                tx.lock(X.finishOnCancel())
                    .thenMany(Flux.range(1, 3))
                    .concatMap(i -> tx.lock(ORDERS.row(i).forUpdate()).thenReturn(i))
                    .doOnNext(made::add));
    assertThat(run(scope.take(1))).isEqualTo(1);
    assertThat(made).containsExactly(1, 2, 3);
    assertFree(X);
  }

  @Test
  void aLongChainOfTransactionsUnwindsWithoutRecursion() {
    int length = 20_000;
    Work head = hold(ACCOUNTS.row(0).forUpdate());
    AtomicInteger finished = new AtomicInteger();
    for (int i = 1; i <= length; i++) {
      LockRequest own = ACCOUNTS.row(i).forUpdate();
      LockRequest before = ACCOUNTS.row(i - 1).forUpdate();
      locks
          .transaction(tx -> tx.lock(own).then(tx.lock(before)))
          .subscribe(grant -> finished.incrementAndGet());
    }
    fixture.pass(tick);
    head.finish();
    await(() -> finished.get() == length, "all finish");
  }

  @Test
  void anAwaitThatIsPastMaxLocksChangesNothing() {
    rebuild(builder -> builder.maxLocks(2));
    LockTransaction a = begin("a", KEY.shared(), ORDERS.in(SHARE));
    List<String> before = lines();
    refused(locks.awaitEnd(run(a.id())), LockLimitException.class);
    assertThat(lines()).isEqualTo(before);
    run(a.commit());
    refused(
        begin("b", KEY.shared(), ORDERS.in(SHARE)).lock(ACCOUNTS.in(SHARE)),
        LockLimitException.class);
  }
}
