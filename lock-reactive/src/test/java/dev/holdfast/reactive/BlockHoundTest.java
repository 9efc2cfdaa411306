package dev.holdfast.reactive;

import static dev.holdfast.TableMode.SHARE;
import static dev.holdfast.reactive.Leftovers.PATIENCE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.LockException;
import dev.holdfast.LockRequest;
import dev.holdfast.Quota;
import dev.holdfast.Table;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.Queue;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import reactor.blockhound.BlockHound;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Scheduler;
import reactor.core.scheduler.Schedulers;

/**
 * Nothing blocks an event loop under contention. BlockHound cannot be taken out, hence the fork.
 */
final class BlockHoundTest {
  private static final Table ACCOUNTS = Table.named("accounts");

  @Test
  void isSilentUnderContention(@TempDir Path folder) throws Exception {
    Fork.run(
        BlockHoundTest.class,
        folder,
        "-XX:+AllowRedefinitionToAddDeleteMethods",
        "-Djdk.attach.allowAttachSelf=true",
        "-XX:+EnableDynamicAgentLoading",
        "-XX:TieredStopAtLevel=1");
  }

  public static void main(String[] arguments) {
    Queue<Throwable> blocked = new ConcurrentLinkedQueue<>();
    BlockHound.install(
        builder -> builder.blockingMethodCallback(call -> blocked.add(new Error(call.toString()))));
    Scheduler loops = Schedulers.newParallel("loop", 4, true);
    Mono.fromRunnable(() -> LockSupport.parkNanos(1)).subscribeOn(loops).block();
    assertThat(blocked).as("BlockHound is on").hasSize(1);
    blocked.clear();

    try (LockService locks =
        LockService.builder()
            .deadlockTimeout(Duration.ofMillis(1))
            .transactionTimeout(PATIENCE)
            .build()) {
      Random random = new Random(1);
      Mono<String> hop = Mono.just("granted").publishOn(loops);
      Set<String> outcomes = new HashSet<>();
      Flux.range(0, 8_000)
          .flatMap(
              i ->
                  request(locks, i, random, hop)
                      .onErrorResume(
                          LockException.class, e -> Mono.just(e.getClass().getSimpleName()))
                      .subscribeOn(loops),
              16)
          .doOnNext(outcomes::add)
          .blockLast(PATIENCE);

      assertThat(outcomes)
          .contains(
              "granted", "DeadlockException", "LockTimeoutException", "LockNotAvailableException");
      Leftovers.assertNone(locks);
      Mono.fromRunnable(locks::close).subscribeOn(loops).block();
    }
    assertThat(blocked).isEmpty();
  }

  private static Mono<String> request(LockService locks, int i, Random random, Mono<String> hop) {
    LockRequest row = ACCOUNTS.row(random.nextInt(4)).forUpdate();
    LockRequest other = ACCOUNTS.row(random.nextInt(4)).forUpdate();
    // More targets than the statistics keep, so that they evict.
    LockRequest rare = Advisory.key(i).exclusive();
    return switch (i % 10) {
      case 0 -> locks.transaction(tx -> tx.lock(row).then(hop).then(tx.lock(other)).then(hop));
      case 1 -> locks.withLock(row.timeout(Duration.ofNanos(10_000)), hop);
      case 2 -> locks.withLock(row.noWait().fenced(), hop);
      case 3 -> locks.withLockMany(row, hop.repeat(2)).next();
      case 4 ->
          locks.withLock(i % 100 == 4 ? ACCOUNTS.in(SHARE) : Quota.named("q", 2).take(1), hop);
      case 5 -> locks.snapshot().then(Mono.fromSupplier(locks::statistics)).then(hop);
      case 6 ->
          Mono.usingWhen(
              Mono.fromSupplier(locks::openSession),
              session -> session.lock(row).then(hop),
              LockSession::closeGracefully);
      default -> Flux.range(0, 2).flatMap(twice -> locks.withLock(rare, hop)).last();
    };
  }
}
