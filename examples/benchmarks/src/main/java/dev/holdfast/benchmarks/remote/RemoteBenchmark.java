package dev.holdfast.benchmarks.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.holdfast.Table;
import dev.holdfast.benchmarks.Jvm;
import dev.holdfast.benchmarks.Samples;
import dev.holdfast.benchmarks.redis.Load;
import dev.holdfast.benchmarks.redis.RedissonLocks;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.remote.LockServer;
import dev.holdfast.reactive.remote.RemoteSettings;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import reactor.core.publisher.Mono;

/**
 * Row scopes on a lock server beside Redisson's lock on Redis, each server in its own process. The
 * two take turns, so that a slow spell of the machine falls on both. {@code --short} is a quick
 * look, which leaves Redisson too little time to warm up.
 */
public final class RemoteBenchmark {
  private static final Table ACCOUNTS = Table.named("accounts");
  private static final Mono<Boolean> WORK = Mono.just(true);
  private static final int SPREAD = 1 << 20;
  private static final int WAITERS = 100_000;

  private final LockService locks;
  private final RedissonLocks redisson;
  private final Duration round;
  private final int rounds;

  private RemoteBenchmark(LockService locks, RedissonLocks redisson, boolean brief) {
    this.locks = locks;
    this.redisson = redisson;
    this.round = Duration.ofMillis(brief ? 500 : 1500);
    this.rounds = brief ? 3 : 5;
  }

  public static void main(String[] arguments) throws IOException {
    Process server = Jvm.command(List.of(), Server.class).start();
    try (RedissonLocks redisson = new RedissonLocks();
        LockService locks = connect(server.inputReader(UTF_8).readLine())) {
      new RemoteBenchmark(locks, redisson, List.of(arguments).contains("--short")).run();
    } finally {
      server.destroy();
    }
  }

  private static LockService connect(String port) {
    return LockService.builder().backend(RemoteSettings.of("127.0.0.1:" + port)).build();
  }

  private Mono<?> scope(long key) {
    return locks.withLock(ACCOUNTS.row(key).forUpdate(), WORK);
  }

  private void run() {
    Load.perSecond(this::scope, SPREAD, round.multipliedBy(4));
    Load.perSecond(redisson::scope, SPREAD, round.multipliedBy(14));
    System.out.printf(
        "%-28s %10s %10s %7s%n", "scopes per second", "Holdfast", "Redisson", "ratio");
    compare("spread keys, 64 in flight", SPREAD, Load.IN_FLIGHT);
    compare("one hot key, 64 in flight", 1, Load.IN_FLIGHT);
    compare("one at a time", SPREAD, 1);
    parkAndDrain();
  }

  private void compare(String name, int keys, int inFlight) {
    List<Double> ours = new ArrayList<>();
    List<Double> theirs = new ArrayList<>();
    for (int i = 0; i <= rounds; i++) {
      ours.add(Load.perSecond(this::scope, keys, inFlight, round));
      theirs.add(Load.perSecond(redisson::scope, keys, inFlight, round));
    }
    // The first round warms up the paths that this work takes.
    double holdfast = Samples.median(ours.subList(1, ours.size()));
    double rival = Samples.median(theirs.subList(1, theirs.size()));
    System.out.printf("%-28s %,10.0f %,10.0f %6.1fx%n", name, holdfast, rival, holdfast / rival);
  }

  private void parkAndDrain() {
    try (LockSession holder = locks.openSession()) {
      holder.lock(ACCOUNTS.row(0).forUpdate()).block();
      long start = System.nanoTime();
      // Not flatMap, whose own cost grows with the square of its concurrency.
      CompletableFuture<?>[] waiters = new CompletableFuture<?>[WAITERS];
      Arrays.setAll(waiters, i -> scope(0).toFuture());
      // The server answers in order, so all have parked when this is answered.
      holder.tryLock(ACCOUNTS.row(1).forUpdate()).block();
      long parked = System.nanoTime();
      holder.close();
      CompletableFuture.allOf(waiters).join();
      System.out.printf(
          "%,d waiters on one connection: parked in %d ms, served in turn in %d ms%n",
          WAITERS, (parked - start) / 1_000_000, (System.nanoTime() - parked) / 1_000_000);
    }
  }

  /** Prints its port, and serves until its input ends. */
  public static final class Server {
    private Server() {}

    public static void main(String[] arguments) throws IOException {
      try (LockService locks = LockService.create();
          LockServer server = LockServer.builder().port(0).startDelay(Duration.ZERO).start(locks)) {
        System.out.println(server.port());
        System.in.readAllBytes();
      }
    }
  }
}
