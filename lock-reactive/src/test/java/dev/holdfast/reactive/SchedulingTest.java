package dev.holdfast.reactive;

import static dev.holdfast.reactive.Leftovers.PATIENCE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.DeadlockException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.internal.spi.Usage;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import reactor.core.Disposable;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;
import reactor.core.scheduler.NonBlocking;
import reactor.core.scheduler.Scheduler;
import reactor.core.scheduler.Schedulers;
import reactor.test.StepVerifier;

/** Which thread does what, and what is left of threads and timers after {@code close()}. */
final class SchedulingTest {
  private static final LockRequest X = Advisory.key(1).exclusive();
  private static final LockRequest Y = Advisory.key(2).exclusive();

  private static LockService.Builder builder() {
    return LockService.builder().deadlockTimeout(Duration.ofMillis(5)).logLongWaits(false);
  }

  /** Closes a cycle, and completes with the victim's error. */
  private static CompletableFuture<Throwable> deadlock(LockService locks) {
    CompletableFuture<Throwable> victim = new CompletableFuture<>();
    LockSession a = locks.openSession();
    LockSession b = locks.openSession();
    a.lock(X).then(b.lock(Y)).block();
    a.lock(Y).subscribe(null, victim::complete);
    b.lock(X).subscribe(null, victim::complete);
    return victim;
  }

  /** Queues waiters whose work is synchronous, and returns their holder. */
  private static Disposable chain(LockService locks, int length, List<Integer> order) {
    Disposable holder = locks.withLock(X, Mono.never()).subscribe();
    IntStream.range(0, length)
        .forEach(i -> locks.withLock(X, Mono.fromRunnable(() -> order.add(i))).subscribe());
    return holder;
  }

  private static Scheduler refusing() {
    Scheduler scheduler = Schedulers.newSingle("refusing");
    scheduler.dispose();
    return scheduler;
  }

  private static List<Thread> checkThreads() {
    return Thread.getAllStackTraces().keySet().stream()
        .filter(thread -> thread.getName().startsWith("holdfast-deadlock"))
        .toList();
  }

  @Test
  void aLongChainFinishesInOrderAndYieldsToTheScheduler() {
    Queue<Runnable> tasks = new ConcurrentLinkedQueue<>();
    List<Integer> order = new ArrayList<>();
    try (LockService locks =
        builder()
            .deadlockTimeout(Duration.ofHours(1))
            .scheduler(Schedulers.fromExecutor(tasks::add))
            .build()) {
      tasks.add(chain(locks, 100_000, order)::dispose);
      while (!tasks.isEmpty()) {
        int before = order.size();
        tasks.remove().run();
        assertThat(order.size() - before).as("hand-offs in one turn").isLessThan(1_000);
      }
      assertThat(order).isEqualTo(IntStream.range(0, 100_000).boxed().toList());
      Leftovers.assertNone(locks);
    }
  }

  @Test
  void aChainFinishesOnItsOwnThreadIfTheSchedulerRefuses() {
    List<Integer> order = new ArrayList<>();
    try (LockService locks = builder().scheduler(refusing()).build()) {
      chain(locks, 20_000, order).dispose();
      Leftovers.assertNone(locks);
      assertThat(order).hasSize(20_000).isSorted();
    }
  }

  @Test
  void aFullSchedulerDelaysACheckButNeverLosesIt() {
    ScheduledThreadPoolExecutor executor = new ScheduledThreadPoolExecutor(1);
    CompletableFuture<Void> busy = new CompletableFuture<>();
    executor.execute(busy::join);
    try (LockService locks =
        builder().scheduler(Schedulers.fromExecutorService(executor)).build()) {
      CompletableFuture<Throwable> victim = deadlock(locks);
      Mono.delay(Duration.ofMillis(25)).block(); // The check is overdue now.
      assertThat(victim).isNotDone();
      busy.complete(null);
      assertThat(victim).succeedsWithin(PATIENCE).isInstanceOf(DeadlockException.class);
    } finally {
      busy.complete(null);
      executor.shutdownNow();
    }
  }

  @Test
  void aSchedulerThatRefusesLosesNeitherACheckNorATimeout() {
    try (LockService locks = builder().scheduler(refusing()).build()) {
      assertThat(deadlock(locks)).succeedsWithin(PATIENCE).isInstanceOf(DeadlockException.class);
      StepVerifier.create(locks.withLock(X.timeout(Duration.ofMillis(1)), Mono.empty()))
          .expectError(LockTimeoutException.class)
          .verify(PATIENCE);
    }
  }

  @Test
  void checksHaveAThreadOfTheirOwnThatCloseEnds() throws InterruptedException {
    List<Thread> before = checkThreads();
    List<Thread> own;
    try (LockService locks = builder().build()) {
      assertThat(checkThreads()).isSubsetOf(before);
      assertThat(deadlock(locks)).succeedsWithin(PATIENCE).isInstanceOf(DeadlockException.class);
      own = checkThreads().stream().filter(thread -> !before.contains(thread)).toList();
    }
    assertThat(own).singleElement().isNotInstanceOf(NonBlocking.class);
    own.get(0).join(PATIENCE.toMillis());
    assertThat(own).noneMatch(Thread::isAlive);
  }

  @Test
  void closeLeavesNoTimerAndLetsHoldersFinish() {
    ScheduledThreadPoolExecutor executor = new ScheduledThreadPoolExecutor(1);
    executor.setRemoveOnCancelPolicy(true);
    Duration hour = Duration.ofHours(1);
    LockService locks =
        builder()
            .deadlockTimeout(hour)
            .lockTimeout(hour)
            .transactionTimeout(hour)
            .scheduler(Schedulers.fromExecutorService(executor))
            .build();
    try {
      Sinks.One<String> work = Sinks.one();
      var holder = locks.transaction(tx -> tx.lock(X).then(work.asMono())).toFuture();
      var waiter = locks.withLock(X, Mono.just("never")).toFuture();
      assertThat(executor.getQueue()).hasSize(3);

      locks.close();
      assertThat(waiter).failsWithin(PATIENCE).withThrowableThat().withMessageContaining("closed");
      assertThat(executor.getQueue()).isEmpty();
      assertThat(executor.isShutdown()).as("the scheduler stays the caller's").isFalse();
      work.tryEmitValue("done").orThrow();
      assertThat(holder).isCompletedWithValue("done");
      assertThat(locks.internals().backend().usage()).isEqualTo(new Usage(0, 0));
    } finally {
      executor.shutdownNow();
    }
  }
}
