package dev.holdfast.reactive;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.reactive.Leftovers.PATIENCE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.LockLimitException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockStatus;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.Table;
import dev.holdfast.internal.spi.Usage;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import reactor.core.Disposable;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;

/** Floods in a small heap: each limit refuses, the memory comes back, and the service works on. */
final class FloodTest {
  private static final Table ACCOUNTS = Table.named("accounts");
  private static final LockRequest ROW = ACCOUNTS.row(1).forUpdate();
  private static final int MOST_LOCKS = 100_000;
  private static final int MOST_ROWS = 400_000;
  private static final int MOST_WAITERS = 50_000;
  private static final long MEGABYTE = 1 << 20;

  private final LockService locks =
      LockService.builder()
          .maxLocks(MOST_LOCKS)
          .maxRowLocks(MOST_ROWS)
          .maxWaiters(MOST_WAITERS)
          .logLongWaits(false)
          .build();

  @Test
  void aHeapOf256MegabytesIsEnough(@TempDir Path folder) throws Exception {
    Fork.run(FloodTest.class, folder, "-Xmx256m", "-Xms256m", "-XX:+ExitOnOutOfMemoryError");
  }

  public static void main(String[] arguments) {
    FloodTest test = new FloodTest();
    test.leavesNothing("a million keys", test::aMillionKeys);
    test.leavesNothing("timeouts", test::waitersTimeOutBehindOneHolder);
    test.leavesNothing(
        "locks", () -> test.holds("maxLocks", MOST_LOCKS, i -> Advisory.key(i).shared()));
    test.leavesNothing(
        "rows", () -> test.holds("maxRowLocks", MOST_ROWS, i -> ACCOUNTS.row(i).forShare()));
    test.leavesNothing("tables", test::weakTableLocks);
    test.leavesNothing("a transfer", test::aTransferPastTheLimit);
    test.leavesNothing("waiters", test::waiters);
    test.leavesNothing("long keys", test::longKeys);
    test.leavesNothing("nesting", test::endlessNesting);
  }

  private void leavesNothing(String name, Runnable flood) {
    long before = usedHeap();
    flood.run();
    Leftovers.assertNone(locks);
    assertThat(locks.withLock(ROW.noWait(), Mono.just(1)).block()).as(name).isEqualTo(1);
    assertThat(usedHeap() - before).as("bytes kept after %s", name).isLessThan(2 * MEGABYTE);
  }

  private static long usedHeap() {
    System.gc();
    return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
  }

  /** Subscribes to all, and counts those that this setting refuses at once. */
  private static int refusals(String setting, int count, IntFunction<Mono<?>> request) {
    AtomicInteger refused = new AtomicInteger();
    Consumer<Throwable> counting =
        error -> {
          if (error instanceof LockLimitException limit && limit.setting().equals(setting)) {
            refused.incrementAndGet();
          }
        };
    IntStream.range(0, count).forEach(i -> request.apply(i).subscribe(null, counting));
    return refused.get();
  }

  private void aMillionKeys() {
    Flux<Integer> scopes =
        Flux.range(0, 1_000_000)
            .concatMap(i -> locks.withLock(ACCOUNTS.row(i).forUpdate(), Mono.just(i)));
    assertThat(scopes.count().block()).isEqualTo(1_000_000);
  }

  private void waitersTimeOutBehindOneHolder() {
    Disposable holder = locks.withLock(ROW, Mono.never()).subscribe();
    long before = usedHeap();
    Sinks.Empty<Void> allTimedOut = Sinks.empty();
    AtomicInteger left = new AtomicInteger(MOST_WAITERS);
    Mono<Object> waiter =
        locks
            .withLock(ROW.timeout(Duration.ofMillis(300)), Mono.never())
            .onErrorComplete(LockTimeoutException.class)
            .doOnSuccess(
                none -> {
                  if (left.decrementAndGet() == 0) {
                    allTimedOut.tryEmitEmpty().orThrow();
                  }
                });
    IntStream.range(0, MOST_WAITERS).forEach(i -> waiter.subscribe());
    allTimedOut.asMono().block(PATIENCE);
    assertThat(locks.snapshot().collectList().block()).hasSize(2).allMatch(LockStatus::granted);
    assertThat(usedHeap() - before).as("bytes kept behind the holder").isLessThan(2 * MEGABYTE);
    holder.dispose();
  }

  private void holds(String setting, int limit, IntFunction<LockRequest> request) {
    try (LockSession session = locks.openSession()) {
      LockTransaction tx = session.begin();
      assertThat(refusals(setting, limit + 50_000, i -> tx.lock(request.apply(i))))
          .isEqualTo(50_000);
    }
  }

  /** An owner has only so many fast-path holds, so they are no way around the limit. */
  private void weakTableLocks() {
    try (LockSession session = locks.openSession()) {
      LockTransaction tx = session.begin();
      IntFunction<Mono<?>> weak = i -> tx.lock(Table.named("t" + i).in(ACCESS_SHARE));
      assertThat(refusals("maxLocks", MOST_LOCKS + 10_000, weak)).isBetween(8_000, 10_000);
    }
  }

  private void aTransferPastTheLimit() {
    int count = MOST_LOCKS + 1_000; // They fit only while some are on the fast path.
    List<Disposable> all = new ArrayList<>();
    Mono<Object> reader = locks.withLock(ACCOUNTS.in(ACCESS_SHARE), Mono.never());
    IntStream.range(0, count).forEach(i -> all.add(reader.subscribe()));
    Mono<Object> strong = locks.withLock(ACCOUNTS.in(ACCESS_EXCLUSIVE), Mono.empty());
    assertThat(refusals("maxLocks", 3, i -> strong)).isEqualTo(3);
    assertThat(locks.internals().backend().usage()).isEqualTo(new Usage(count, 0));
    all.forEach(Disposable::dispose);
  }

  private void waiters() {
    Disposable holder = locks.withLock(ROW, Mono.never()).subscribe();
    Mono<Object> waiter = locks.withLock(ROW, Mono.empty());
    assertThat(refusals("maxWaiters", 3 * MOST_WAITERS, i -> waiter)).isEqualTo(2 * MOST_WAITERS);
    holder.dispose();
  }

  private void longKeys() {
    String megabyte = "k".repeat((int) MEGABYTE);
    IntFunction<Mono<?>> scope =
        i -> locks.withLock(ACCOUNTS.row(i + megabyte).forUpdate(), Mono.never());
    assertThat(refusals("maxKeyLength", 300, scope)).isEqualTo(300);
  }

  private void endlessNesting() {
    assertThat(refusals("maxNestingDepth", 100, i -> endless())).isEqualTo(100);
  }

  private Mono<Object> endless() {
    return locks.transaction(tx -> tx.lock(ROW).then(locks.withLock(ROW, grant -> endless())));
  }
}
