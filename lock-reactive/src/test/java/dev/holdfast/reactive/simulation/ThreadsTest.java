package dev.holdfast.reactive.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.DeadlockException;
import dev.holdfast.LockException;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.internal.spi.Usage;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockTransaction;
import dev.holdfast.reactive.internal.LocalBackend;
import dev.holdfast.reactive.simulation.Ask.Patience;
import dev.holdfast.reactive.simulation.Requests.Request;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import reactor.core.Exceptions;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Scheduler;
import reactor.core.scheduler.Schedulers;

/**
 * The simulation's requests on real threads, with real timers and the service's own deadlock
 * thread. A lost wake-up or a missed deadlock shows as a round that never ends.
 */
class ThreadsTest {
  private static final int ROUNDS = Integer.getInteger("threads.rounds", 30);
  private static final int CLIENTS = 200;
  private static final int IN_FLIGHT = 8;
  private static final Duration STUCK = Duration.ofSeconds(Long.getLong("threads.patience", 60));

  private record Holding(Object client, Lock lock) {}

  private final Scheduler threads = Schedulers.newParallel("clients", 4);
  private final Queue<String> faults = new ConcurrentLinkedQueue<>();
  private final Map<Class<?>, Integer> failures = new ConcurrentHashMap<>();

  /** Never more than is really held. Guarded by itself. */
  private final List<Holding> holdings = new ArrayList<>();

  @AfterEach
  void stopThreads() {
    threads.dispose();
  }

  @Test
  void transactionsInAnyOrderAllEndAndNeverConflict() {
    play(mix -> locks -> client(locks, mix));

    assertThat(failures)
        .containsKeys(
            DeadlockException.class, LockTimeoutException.class, LockNotAvailableException.class);
  }

  @Test
  void requestsInOneOrderNeverDeadlock() {
    play(
        mix -> {
          Request request = inCanonicalOrder(new Requests(mix));
          boolean cancels = mix.percent(20);
          return locks -> cancelled(locks.withLock(request.api(), work(List.of(request))), cancels);
        });

    assertThat(failures).doesNotContainKey(DeadlockException.class);
  }

  /** Each client is made up on one thread, from the round's seed, before any of them runs. */
  private void play(Function<Mix, Function<LockService, Mono<?>>> clients) {
    for (int round = 0; round < ROUNDS; round++) {
      Mix mix = new Mix(round);
      int partitions = 1 << (round % 3);
      try (LockService locks =
          LockService.builder()
              .deadlockTimeout(Duration.ofNanos(100_000))
              .lockTimeout(round % 5 == 0 ? Duration.ofNanos(50_000) : Duration.ofDays(1))
              .logLongWaits(false)
              .backend(settings -> new LocalBackend(settings, partitions, 2))
              .build()) {
        List<Mono<?>> all = new ArrayList<>();
        while (all.size() < CLIENTS) {
          all.add(clients.apply(mix).apply(locks).subscribeOn(threads));
        }
        Flux.fromIterable(all)
            .flatMap(client -> client.onErrorComplete(this::isExpected), IN_FLIGHT)
            .blockLast(STUCK);

        assertThat(faults).as("round %d", round).isEmpty();
        assertThat(usageAtRest(locks)).as("round %d", round).isEqualTo(new Usage(0, 0));
      }
    }
  }

  private Mono<?> client(LockService locks, Mix mix) {
    Requests requests = new Requests(mix);
    Request first = neverSkipping(requests);
    Request second = neverSkipping(requests);
    Mono<Void> work = work(List.of(first, second));
    Mono<Void> hop = Mono.<Void>empty().subscribeOn(threads);
    Function<LockTransaction, Mono<?>> inTurn =
        tx -> tx.lock(first.api()).then(hop).then(tx.lock(second.api())).then(work);
    Mono<?> client =
        switch (mix.between(1, 5)) {
          case 1 -> locks.transaction(inTurn::apply);
          case 2 -> locks.withLock(first.api(), hop.then(locks.withLock(second.api(), work)));
          case 3 ->
              locks.transaction(
                  tx ->
                      Mono.whenDelayError(
                              tx.lock(first.api()).subscribeOn(threads),
                              locks.transaction(sub -> sub.lock(second.api())).subscribeOn(threads))
                          .then(work));
          case 4 ->
              locks.transaction(
                  tx ->
                      tx.lock(first.api())
                          .delayUntil(grant -> hop.then(tx.lock(second.api())).then(work))
                          .flatMap(grant -> grant.release()));
          default ->
              Mono.using(
                  locks::openSession,
                  session -> {
                    LockTransaction tx = session.begin();
                    return tx.run(
                        session.lock(first.api()).then(hop).then(tx.lock(second.api())).then(work));
                  });
        };
    return cancelled(client, mix.percent(20));
  }

  /** The cancel comes from another thread, at whatever point the client has reached. */
  private Mono<?> cancelled(Mono<?> client, boolean cancels) {
    return cancels ? client.takeUntilOther(Mono.just(1).subscribeOn(threads)) : client;
  }

  /**
   * Says what it holds, and takes that back after a change of thread, before its scope can release.
   * Work that is cancelled before it has said so says nothing.
   */
  private Mono<Void> work(List<Request> held) {
    return Mono.defer(
        () -> {
          Object client = new Object();
          AtomicBoolean cancelled = new AtomicBoolean();
          return Mono.fromRunnable(() -> enter(client, cancelled, held))
              .then(Mono.<Void>empty().subscribeOn(threads))
              .doOnTerminate(() -> leave(client))
              .doOnCancel(
                  () -> {
                    cancelled.set(true);
                    leave(client);
                  });
        });
  }

  private void enter(Object client, AtomicBoolean cancelled, List<Request> held) {
    synchronized (holdings) {
      for (Request request : cancelled.get() ? List.<Request>of() : held) {
        request.terms().locks().forEach(lock -> add(new Holding(client, lock)));
      }
    }
  }

  private void add(Holding mine) {
    Thing thing = mine.lock().thing();
    int units = mine.lock().units();
    for (Holding other : holdings) {
      units += other.lock().thing() == thing ? other.lock().units() : 0;
      if (thing.isQuota()
          ? units > thing.quotaSize()
          : other.client() != mine.client() && other.lock().conflictsWith(mine.lock())) {
        faults.add(mine + " was granted beside " + other);
      }
    }
    holdings.add(mine);
  }

  private void leave(Object client) {
    synchronized (holdings) {
      holdings.removeIf(holding -> holding.client() == client);
    }
  }

  private boolean isExpected(Throwable error) {
    for (Throwable cause : Exceptions.unwrapMultiple(error)) {
      failures.merge(cause.getClass(), 1, Integer::sum);
      if (!(cause instanceof LockException)) {
        return false;
      }
    }
    return true;
  }

  /** Work that finishes on cancel may still be running when its subscriber has gone. */
  private static Usage usageAtRest(LockService locks) {
    long deadline = System.nanoTime() + STUCK.toNanos();
    Usage usage = locks.internals().backend().usage();
    while (!usage.equals(new Usage(0, 0)) && System.nanoTime() - deadline < 0) {
      Thread.onSpinWait();
      usage = locks.internals().backend().usage();
    }
    return usage;
  }

  private static Request neverSkipping(Requests requests) {
    Request request = requests.any();
    return request.terms().patience() == Patience.SKIP ? neverSkipping(requests) : request;
  }

  private static Request inCanonicalOrder(Requests requests) {
    Request request = requests.any();
    List<Thing> order = request.terms().locks().stream().map(Lock::thing).toList();
    return order.equals(order.stream().sorted().toList()) ? request : inCanonicalOrder(requests);
  }
}
