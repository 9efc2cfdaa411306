package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.EXCLUSIVE;
import static dev.holdfast.TableMode.ROW_SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockRequest;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Schedulers;
import reactor.util.context.Context;

/**
 * {@code withLock} and {@code withLockMany}: what a scope holds, for how long, and against whom.
 */
abstract class ScopeContract extends Rig {
  ScopeContract(Fixture fixture) {
    super(fixture);
  }

  /** Whether an outsider would get the lock, asked from inside a pipeline. */
  private Mono<Boolean> outsiderGets(LockRequest request) {
    return locks
        .withLock(request.skipLocked(), DONE)
        .hasElement()
        .contextWrite(c -> Context.empty());
  }

  @Test
  void nothingIsLockedBeforeSubscription() {
    Mono<String> scope = locks.withLock(X, Mono.never());
    assertFree(X);
    start(scope);
    await(() -> lines().contains("- UPDATE row 1 of table \"accounts\""), "the row is held");
  }

  @Test
  void twoSubscriptionsFromOneThreadAreNeverBothInside() {
    Work work = work();
    AtomicInteger entries = new AtomicInteger();
    Mono<String> scope = locks.withLock(X, work.mono().doFirst(entries::incrementAndGet));
    start(scope);
    work.begins();
    Probe<String> second = parks(scope);
    assertThat(entries).hasValue(1);
    work.finish();
    assertThat(second.succeeds()).isEqualTo("done");
  }

  @Test
  void retryAndRepeatAcquireAnew() {
    List<Long> tokens = new CopyOnWriteArrayList<>();
    Mono<String> scope =
        locks.withLock(
            X.fenced().noWait(),
            grant -> {
              tokens.add(grant.fencingToken());
              return tokens.size() == 1 ? Mono.error(new ArithmeticException()) : DONE;
            });
    assertThat(run(scope.retry(1).repeat(1).count())).isEqualTo(2);
    assertThat(tokens).hasSize(3).isSorted().doesNotHaveDuplicates();
  }

  @Test
  void aMonoScopeReleasesBeforeItEmits() {
    Boolean inside = run(locks.withLock(X, outsiderGets(X)));
    Boolean after = run(locks.withLock(X, DONE).flatMap(done -> outsiderGets(X)));
    assertThat(List.of(inside, after)).containsExactly(false, true);
  }

  @Test
  void aFluxScopeEmitsUnderTheLockAndReleasesBeforeItsEnd() {
    Flux<Boolean> scope = locks.withLockMany(X, Flux.range(0, 2).concatMap(i -> outsiderGets(X)));
    assertThat(run(scope.concatWith(outsiderGets(X)).collectList()))
        .containsExactly(false, false, true);
  }

  @Test
  void workThatFailsThrowsOrIsEmptyReleasesFirst() {
    ArithmeticException error = new ArithmeticException();
    Function<Grant, Mono<Boolean>> throwing =
        grant -> {
          throw error;
        };
    List<Mono<Boolean>> scopes =
        List.of(
            locks.withLock(X, Mono.error(error)),
            locks.withLock(X, throwing),
            locks.withLockMany(X, Flux.<Boolean>error(error)).next());
    for (Mono<Boolean> scope : scopes) {
      assertThat(run(scope.onErrorResume(error::equals, same -> outsiderGets(X)))).isTrue();
    }
    assertThat(run(locks.withLock(X, Mono.empty()).then(outsiderGets(X)))).isTrue();
    refused(locks.withLock(X, grant -> null), NullPointerException.class);
    assertFree(X);
  }

  @Test
  void workMayMoveToAnotherScheduler() {
    Mono<String> hopping =
        DONE.publishOn(Schedulers.parallel())
            .then(locks.withLock(X.noWait(), DONE).subscribeOn(Schedulers.boundedElastic()));
    assertThat(locks.withLock(X, hopping).block(Duration.ofSeconds(20))).isEqualTo("done");
    assertFree(X);
  }

  @Test
  void theWorkSeesTheSubscribersContext() {
    Mono<String> user = Mono.deferContextual(context -> Mono.just(context.get("user")));
    Work holder = hold(X);
    Probe<String> scope = parks(locks.withLock(X, user).contextWrite(Context.of("user", "u1")));
    holder.finish();
    assertThat(scope.succeeds()).isEqualTo("u1");
  }

  @Test
  void theSameKeyInsideItsOwnScopePassesAWaitingOutsider() {
    Work before = work();
    Work after = work();
    Mono<String> inner = locks.withLock(X, DONE);
    Probe<String> outer = start(locks.withLock(X, before.mono().then(inner).then(after.mono())));
    before.begins();
    Work outsider = queue(X);

    before.finish();
    after.begins();
    waiting(1);
    assertThat(outsider.hasBegun()).isFalse();
    after.finish();
    outer.succeeds();
    outsider.begins();
  }

  @Test
  void anInnerScopeReleasesAtItsOwnEnd() {
    needs(Feature.INNER_RELEASE);
    Work rest = work();
    start(locks.withLock(X, locks.withLock(Y, DONE).then(rest.mono())));
    rest.begins();
    assertFree(Y);
    assertHeld(X);
  }

  @Test
  void siblingsExcludeEachOtherInsideAScopeThatHoldsTheSameRow() {
    Work first = work();
    Work second = work();
    Flux<String> siblings =
        Flux.just(first, second).flatMap(work -> locks.withLock(X, work.mono()));
    Probe<String> outer = start(locks.withLockMany(X, siblings));

    first.begins();
    waiting(1);
    assertThat(second.hasBegun()).isFalse();
    first.finish();
    second.begins().finish();
    outer.succeeds();
  }

  @Test
  void siblingsShareALockThatCanBeShared() {
    Work first = work();
    Work second = work();
    Flux<String> siblings =
        Flux.just(first, second).flatMap(work -> locks.withLock(KEY.shared(), work.mono()));
    start(locks.withLockMany(X, siblings));
    first.begins();
    second.begins();
    first.finish();
    assertHeld(KEY.exclusive());
  }

  @Test
  void aReleaseButNotTheSignalWaitsForInnerScopes() {
    Work inner = work();
    Work outer = work();
    Mono<String> detaching =
        Mono.deferContextual(
            context -> {
              start(locks.withLock(Y, inner.mono()).contextWrite(context));
              return outer.mono();
            });
    Probe<String> scope = start(locks.withLock(X, detaching));
    inner.begins();
    outer.begins().finish();

    assertThat(scope.succeeds()).isEqualTo("done");
    assertHeld(X, Y);
    inner.finish();
    becomesFree(X);
  }

  @Test
  void operatorsAfterAScopeAreOutsideIt() {
    Flux<Integer> ids = Flux.just(1).concatWith(Flux.never());
    Probe<String> stuck =
        parks(locks.withLockMany(X, ids).concatMap(id -> locks.withLock(X, DONE)));
    fixture.pass(tick.multipliedBy(2));
    assertThat(stuck.isDone()).isFalse();
  }

  @Test
  void cancellingAHolderCancelsItsWorkAndReleases() {
    Work holder = hold(X);
    Work next = queue(X);
    holder.scope.cancel();
    holder.isCancelled();
    next.begins();
  }

  @Test
  void cancellingAnOuterScopeEndsTheWaitsAndHoldsInsideIt() {
    begin("a", Z);
    List<String> before = lines();
    parks(locks.withLock(X, locks.withLock(Y, locks.withLock(Z, DONE)))).cancel();
    await(() -> lines().equals(before), "only the outsider is left");
  }

  @Test
  void finishOnCancelKeepsTheLockUntilTheWorkEnds() {
    Work holder = hold(X.finishOnCancel());
    Work next = queue(X);
    holder.scope.cancel();
    waiting(1);
    assertThat(holder.wasCancelled()).isFalse();
    assertThat(next.hasBegun()).isFalse();
    holder.finish();
    next.begins();
    assertThat(holder.scope.seen()).isEmpty();
  }

  @Test
  void finishOnCancelDoesNotKeepAWaiter() {
    Work holder = hold(X);
    Work waiter = queue(X.finishOnCancel());
    waiter.scope.cancel();
    waiting(0);
    holder.finish();
    becomesFree(X);
    assertThat(waiter.hasBegun()).isFalse();
  }

  @Test
  void finishOnCancelDrainsAndDiscardsAFlux() {
    List<Integer> discarded = new CopyOnWriteArrayList<>();
    Flux<Integer> scope = locks.withLockMany(X.finishOnCancel(), Flux.range(1, 4));
    assertThat(run(scope.take(1).doOnDiscard(Integer.class, discarded::add))).isEqualTo(1);
    await(() -> discarded.equals(List.of(2, 3, 4)), "the rest is discarded");
    becomesFree(X);
  }

  @Test
  void anInnerScopeThatMustFinishKeepsTheOuterLock() {
    Work inner = work();
    Probe<String> outer =
        start(locks.withLock(X, locks.withLock(Y.finishOnCancel(), inner.mono())));
    inner.begins();
    outer.cancel();
    assertHeld(X, Y);
    assertThat(inner.wasCancelled()).isFalse();
    inner.finish();
    becomesFree(X);
  }

  @Test
  void aScopeCanReleaseEarly() {
    needs(Feature.EARLY_RELEASE);
    Work rest = work();
    Probe<String> scope = start(locks.withLock(X, grant -> grant.release().then(rest.mono())));
    rest.begins();
    hold(X);
    rest.finish();
    scope.succeeds();
    assertHeld(X);
  }

  @Test
  void tokensRiseBetweenConflictingHolders() {
    List<Long> tokens = new CopyOnWriteArrayList<>();
    LockTransaction first = begin("a");
    tokens.add(run(first.lock(X.fenced())).fencingToken());
    List<Probe<Boolean>> later =
        Stream.of(X, ACCOUNTS.in(EXCLUSIVE), ACCOUNTS.in(ROW_SHARE))
            .map(r -> locks.withLock(r.fenced(), g -> Mono.just(tokens.add(g.fencingToken()))))
            .map(this::parks)
            .toList();
    run(first.commit());
    later.forEach(Probe::succeeds);
    assertThat(tokens).hasSize(4).isSorted().doesNotHaveDuplicates();
  }
}
