package dev.holdfast.reactive;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockLostException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.Table;
import io.github.resilience4j.retry.Retry;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.reactivestreams.Publisher;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.test.scheduler.VirtualTimeScheduler;
import reactor.test.subscriber.TestSubscriber;

final class LockRetryTest {
  private static final Table ACCOUNTS = Table.named("accounts");
  private static final LockRequest ROW = ACCOUNTS.row(1).forUpdate();

  // Resilience4j pauses on Reactor's default scheduler.
  private final VirtualTimeScheduler time = VirtualTimeScheduler.getOrSet();
  private final LockService locks = LockService.builder().scheduler(time).build();
  private final List<Long> attempts = new ArrayList<>();

  @AfterEach
  void close() {
    locks.close();
    VirtualTimeScheduler.reset();
  }

  private <T> Mono<T> counted(Mono<T> scope) {
    return scope.doFirst(() -> attempts.add(time.now(TimeUnit.MILLISECONDS)));
  }

  private <T> TestSubscriber<T> afterAMinute(Publisher<T> publisher) {
    TestSubscriber<T> subscriber = TestSubscriber.create();
    publisher.subscribe(subscriber);
    time.advanceTimeBy(Duration.ofMinutes(1));
    return subscriber;
  }

  private Mono<Long> transfer(long from, long to) {
    return counted(
        locks.transaction(
            tx ->
                tx.lock(ACCOUNTS.row(from).forUpdate())
                    .then(Mono.delay(Duration.ofMillis(1)))
                    .then(tx.lock(ACCOUNTS.row(to).forUpdate()))
                    .thenReturn(from)));
  }

  @Test
  void aDeadlocksVictimRunsAgain() {
    LockRetry retry = LockRetry.create();
    var both = afterAMinute(Flux.merge(retry.apply(transfer(1, 2)), retry.apply(transfer(2, 1))));
    assertThat(both.getReceivedOnNext()).containsExactlyInAnyOrder(1L, 2L);
    assertThat(attempts).hasSize(3);
  }

  @Test
  void timeoutsAreRetriedTenTimesWithGrowingJitteredPauses() {
    locks.withLock(ROW, Mono.never()).subscribe();
    Mono<Object> scope = counted(locks.withLock(ROW.timeout(Duration.ofMillis(1)), Mono.empty()));
    Mono<Object> retried = LockRetry.create().apply(scope);
    Set<List<Long>> runs = new HashSet<>();
    for (int run = 0; run < 3; run++) {
      attempts.clear();
      assertThat(afterAMinute(retried).expectTerminalError())
          .isInstanceOf(LockTimeoutException.class);
      assertThat(attempts).hasSize(10);
      List<Long> pauses =
          IntStream.range(1, 10).mapToObj(i -> attempts.get(i) - attempts.get(i - 1) - 1).toList();
      assertThat(pauses.get(0)).isBetween(5L, 15L);
      assertThat(pauses.get(8)).isBetween(500L, 1_000L);
      runs.add(pauses);
    }
    assertThat(runs).hasSizeGreaterThan(1);
  }

  @Test
  void otherFailuresAreNotRetried() {
    locks.withLock(ROW, Mono.never()).subscribe();
    LockLostException lost = new LockLostException("lost", "", "", null);
    for (Mono<Object> failing :
        List.of(
            locks.withLock(ROW.noWait(), Mono.empty()),
            Mono.error(lost),
            Mono.error(new ArithmeticException()))) {
      assertThat(afterAMinute(LockRetry.create().apply(counted(failing))).isTerminatedError())
          .isTrue();
    }
    assertThat(attempts).hasSize(3);
  }

  @Test
  void aFluxIsRetriedByTheUsersOwnRetry() {
    locks.withLock(ROW, Mono.never()).subscribe();
    Retry own = Retry.of("own", LockRetry.config().maxAttempts(2).build());
    Flux<Object> scope =
        locks.transactionMany(
            tx ->
                Flux.<Object>just("begun").concatWith(tx.lock(ROW.timeout(Duration.ofMillis(1)))));
    assertThat(afterAMinute(LockRetry.of(own).applyMany(scope)).getReceivedOnNext())
        .containsExactly("begun", "begun");
    assertThat(own.getMetrics().getNumberOfFailedCallsWithRetryAttempt()).isEqualTo(1);
  }
}
