package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.EXCLUSIVE;
import static dev.holdfast.TableMode.ROW_EXCLUSIVE;
import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.DeadlockException;
import dev.holdfast.LockLostException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** Just when timers and checks fire, and whom they fail, which only virtual time can show. */
final class LocalTimingTest extends Rig {
  private static final Duration INSTANT = Duration.ofMillis(1);

  LocalTimingTest() {
    super(new LocalFixture());
  }

  private <T> Probe<T> endsAfterJust(Duration time, Probe<T> probe) {
    fixture.pass(time.minus(INSTANT));
    assertThat(probe.isDone()).as("early: %s", probe).isFalse();
    fixture.pass(INSTANT);
    return probe.ends();
  }

  @Test
  void aWaitHasNoTimeoutByDefault() {
    hold(X);
    Work waiter = queue(X);
    fixture.pass(Duration.ofDays(400));
    assertThat(waiter.scope.isDone()).isFalse();
  }

  @Test
  void aTimeoutBoundsTheWaitAndNeverTheWork() {
    Duration timeout = Duration.ofSeconds(5);
    Work holder = hold(X.timeout(timeout));
    endsAfterJust(timeout, queue(X.timeout(timeout)).scope).fails(LockTimeoutException.class);
    Work next = queue(X.timeout(timeout));
    holder.finish();
    fixture.pass(Duration.ofHours(1));
    next.finish();
  }

  @Test
  void oneTimeoutCoversEveryWaitOfARequest() {
    Work first = hold(X);
    hold(Y);
    Work both = queue(LockRequest.all(X, Y).timeout(Duration.ofSeconds(5)));
    fixture.pass(Duration.ofSeconds(3));
    first.finish();
    assertThat(endsAfterJust(Duration.ofSeconds(2), both.scope).fails(LockTimeoutException.class))
        .hasMessageContaining("row 2");
    assertFree(X);
  }

  @Test
  void aTimeoutTooLongToCountMeansForEver() {
    Duration ages = Duration.ofSeconds(Long.MAX_VALUE);
    rebuild(builder -> builder.deadlockTimeout(ages).transactionTimeout(ages));
    fixture.pass(tick);
    Work holder = hold(X);
    Probe<Grant> waiter = parks(begin("a").lock(X.timeout(ages)));
    fixture.pass(Duration.ofDays(400));
    holder.finish();
    waiter.succeeds();
  }

  @Test
  void theVictimIsTheWaiterWhoseCheckFindsTheCycle() {
    LockTransaction a = begin("a", X);
    LockTransaction b = begin("b", Y);
    Probe<Grant> checkedBefore = parks(a.lock(Y));
    fixture.pass(tick.multipliedBy(3));
    endsAfterJust(tick, parks(b.lock(X))).fails(DeadlockException.class);
    fixture.pass(tick.multipliedBy(3));
    assertThat(checkedBefore.isDone()).isFalse();
  }

  @Test
  void theEarlierWaiterIsTheVictimIfTheCycleClosesBeforeItsCheck() {
    rebuild(builder -> builder.deadlockTimeout(Duration.ofMillis(300)));
    LockTransaction a = begin("a", X);
    LockTransaction b = begin("b", Y);
    Probe<Grant> first = parks(a.lock(Y));
    fixture.pass(Duration.ofMillis(100));
    Probe<Grant> second = parks(b.lock(X));
    endsAfterJust(Duration.ofMillis(200), first).fails(DeadlockException.class);
    fixture.pass(tick);
    assertThat(second.isDone()).isFalse();
  }

  @Test
  void eachOfTwoCyclesThatFallDueTogetherHasOneVictim() {
    LockRequest w = KEY.exclusive();
    List<Work> all =
        List.of(crossing("a", X, Y), crossing("b", Y, X), crossing("c", Z, w), crossing("d", w, Z));
    all.forEach(Work::open);
    fixture.pass(tick);
    oneVictim(all.get(0).scope, all.get(1).scope);
    oneVictim(all.get(2).scope, all.get(3).scope);
  }

  @Test
  void aHardCycleFailsItsWaiterThoughASoftOneRunsThroughItToo() {
    LockTransaction a = begin("a", ACCOUNTS.in(ROW_EXCLUSIVE));
    LockTransaction c = begin("c", ORDERS.in(EXCLUSIVE));
    Work b = queue(ACCOUNTS.in(EXCLUSIVE));
    Probe<Grant> early = parks(a.lock(ORDERS.in(SHARE)));
    fixture.pass(tick);
    Probe<Grant> closing = parks(c.lock(ACCOUNTS.in(SHARE)));
    fixture.pass(tick);

    assertThat(closing.fails(DeadlockException.class).cycle()).hasSizeBetween(2, 3);
    assertThat(List.of(early, b.scope)).noneMatch(Probe::isDone);
  }

  @Test
  void aWaiterMovesAheadOfSeveralAndTheRestKeepTheirOrder() {
    LockTransaction a = begin("a", ACCOUNTS.in(ACCESS_SHARE));
    LockTransaction c = begin("c", ORDERS.in(EXCLUSIVE));
    Work first = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    Work second = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    Work bystander = queue(ACCOUNTS.in(ACCESS_SHARE));
    Probe<Grant> moved = parks(c.lock(ACCOUNTS.in(ACCESS_SHARE)));
    fixture.pass(tick);
    Probe<Grant> closing = parks(a.lock(ORDERS.in(SHARE)));

    endsAfterJust(tick, moved).succeeds();
    run(c.commit());
    closing.succeeds();
    run(a.commit());
    for (Work next : List.of(first, second)) {
      assertThat(bystander.hasBegun()).isFalse();
      next.begins().finish();
    }
    bystander.begins();
  }

  @Test
  void theErrorOfAHugeCycleStaysReadable() {
    int size = 2_000;
    IntFunction<LockRequest> row = i -> ACCOUNTS.row(i % size).forUpdate();
    List<Work> ring =
        IntStream.range(0, size)
            .mapToObj(i -> crossing("t", row.apply(i), row.apply(i + 1)))
            .toList();
    ring.forEach(Work::open);
    DeadlockException error = oneVictim(ring.stream().map(w -> w.scope).toArray(Probe<?>[]::new));
    assertThat(error.cycle()).hasSize(size);
    assertThat(error.getMessage()).hasLineCount(102).endsWith("... and 1900 more waits.");
  }

  @Test
  void aWaitShowsWhenItBegan() {
    hold(X);
    fixture.pass(Duration.ofSeconds(7));
    queue(X);
    fixture.pass(Duration.ofSeconds(2));
    assertThat(snapshot().stream().flatMap(row -> row.waitingSince().stream()))
        .containsExactly(Instant.ofEpochSecond(7));
  }

  @Test
  void aTransactionHasNoBoundByDefault() {
    LockTransaction a = begin("a", X);
    fixture.pass(Duration.ofDays(400));
    assertHeld(X);
    run(a.commit());
  }

  @Test
  void theBoundCountsFromTheBeginningAndCoversWaitsAndSubtransactions() {
    rebuild(builder -> builder.transactionTimeout(Duration.ofSeconds(10)));
    hold(Y);
    Work pause = work();
    Probe<Grant> scope =
        start(
            locks.transaction(
                tx -> tx.lock(X).then(pause.mono()).then(locks.transaction(sub -> sub.lock(Y)))));
    fixture.pass(Duration.ofSeconds(6));
    pause.open();
    waiting(1);
    assertThat(endsAfterJust(Duration.ofSeconds(4), scope).fails(LockLostException.class))
        .hasMessageContaining("transactionTimeout (10000 ms)");
    waiting(0);
    assertFree(X);
  }

  @Test
  void theBoundEndsATransactionOpenedByHandAndSparesItsSession() {
    rebuild(builder -> builder.transactionTimeout(Duration.ofSeconds(10)));
    LockSession session = session("a");
    run(session.lock(KEY.exclusive()).then(session.begin().commit()));
    fixture.pass(Duration.ofSeconds(5));
    LockTransaction tx = session.begin();
    Work inner = work();
    Probe<String> lent =
        start(tx.lock(X).then(tx.run(locks.withLock(Y.finishOnCancel(), inner.mono()))));

    endsAfterJust(Duration.ofSeconds(10), lent).fails(LockLostException.class);
    inner.isCancelled();
    assertFree(X, Y);
    assertHeld(KEY.shared());
    refused(tx.lock(X), LockLostException.class);
    refused(tx.commit(), LockLostException.class);
    run(tx.rollback().then(session.begin().lock(X)));
  }
}
