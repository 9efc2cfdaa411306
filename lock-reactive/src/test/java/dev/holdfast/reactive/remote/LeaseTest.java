package dev.holdfast.reactive.remote;

import static dev.holdfast.reactive.remote.Site.ACCOUNTS;
import static dev.holdfast.reactive.remote.Site.DONE;
import static dev.holdfast.reactive.remote.Site.X;
import static dev.holdfast.reactive.remote.Site.Y;
import static dev.holdfast.reactive.remote.Site.await;
import static dev.holdfast.reactive.remote.Site.get;
import static dev.holdfast.reactive.remote.Site.hold;
import static dev.holdfast.reactive.remote.Site.isFree;
import static dev.holdfast.reactive.remote.Site.isHealthy;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.holdfast.Advisory;
import dev.holdfast.LockLostException;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import reactor.core.Disposable;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Whatever becomes of a link, the holder's work is cancelled before anyone else has its lock. */
class LeaseTest {
  private static final Duration LEASE = Duration.ofMillis(1600);

  @AutoClose private final Site site = new Site(Site.server().lease(LEASE));
  private Proxy proxy;
  private LockService client;

  @BeforeEach
  void connect() throws IOException {
    proxy = site.own(new Proxy(site.server.port()));
    client = site.client(Site.at(proxy.port()));
    await(() -> isHealthy(client), "a connection");
  }

  private void losesBeforeTheNextBegins(CompletableFuture<Object> holder) {
    assertThat(get(site.served.withLock(X, Mono.fromCallable(holder::isDone))))
        .as("the holder had been stopped")
        .isTrue();
    assertThatThrownBy(() -> get(holder))
        .isInstanceOf(LockLostException.class)
        .hasMessageContaining("row 1 of table \"accounts\"")
        .hasMessageContaining("no answer for 1200 ms");
  }

  @Test
  void aClientThatStillHearsButIsNotHeardGivesUpFirst() {
    LockSession gate = site.own(site.served.openSession());
    for (int row = 100; row < 300; row++) {
      get(gate.lock(ACCOUNTS.row(row).forUpdate()));
      client.withLock(ACCOUNTS.row(row).forUpdate(), Mono.never()).onErrorComplete().subscribe();
    }
    CompletableFuture<Object> holder = hold(client, X);
    proxy.stallsRequests = true;
    // Grants go on arriving for longer than the lease.
    Disposable news =
        Flux.interval(Duration.ofMillis(50))
            .take(200)
            .flatMap(i -> gate.unlock(ACCOUNTS.row(100 + i).forUpdate()), 200)
            .subscribe();
    site.own(news::dispose);
    losesBeforeTheNextBegins(holder);
  }

  @Test
  void aConnectionThatOnlyTheServerSeesCloseKeepsItsLocksButNotItsWaits() throws IOException {
    CompletableFuture<Object> holder = hold(client, X);
    CompletableFuture<String> waiter = client.withLock(X, DONE).toFuture();
    site.awaitWaiters(1);
    proxy.cutServerSide();
    site.awaitWaiters(0);
    losesBeforeTheNextBegins(holder);
    assertThatThrownBy(() -> get(waiter)).isInstanceOf(LockLostException.class);

    proxy.stall(false);
    await(() -> isHealthy(client), "a new connection");
    assertThat(isFree(client, X)).isTrue();
  }

  @Test
  void workThatBlocksTheConnectionsThreadCannotDelayTheLossOrActOnAStaleGrant() {
    CompletableFuture<Object> holder = hold(client, X);
    LockSession gate = site.own(site.served.openSession());
    get(gate.lock(Y));
    AtomicBoolean ran = new AtomicBoolean();
    CompletableFuture<?> stale =
        client.withLock(Y, Mono.fromRunnable(() -> ran.set(true))).toFuture();
    site.awaitWaiters(1);

    Runnable unblock = blockTheConnectionsThread();
    gate.close();
    losesBeforeTheNextBegins(holder);

    unblock.run();
    assertThatThrownBy(() -> get(stale)).isInstanceOf(LockLostException.class);
    assertThat(ran).isFalse();
  }

  @Test
  void heartbeatsKeepAnIdleHolderThroughALongRunOfOtherWork() {
    CompletableFuture<Object> holder = hold(client, X);
    LockSession gate = site.own(site.served.openSession());
    get(gate.lock(Y));
    Mono<Object> slow = Mono.fromRunnable(() -> LockSupport.parkNanos(LEASE.toNanos() / 300));
    CompletableFuture<Void> all =
        Flux.range(0, 400)
            .flatMap(i -> client.withLock(ACCOUNTS.row(2).forShare(), slow), 400)
            .then()
            .toFuture();
    site.awaitWaiters(400);
    gate.close();
    get(all);
    assertThat(holder).isNotDone();
    assertThat(isFree(site.served, X)).isFalse();
  }

  @Test
  void everyHolderIsCancelledBeforeAnyErrorHandlerRuns() {
    AtomicInteger atWork = new AtomicInteger();
    Mono<Object> work =
        Mono.never().doFirst(atWork::incrementAndGet).doOnCancel(atWork::decrementAndGet);
    CompletableFuture<List<Object>> seen =
        Flux.just(X, Y)
            .flatMap(
                row -> client.withLock(row, work).onErrorResume(lost -> Mono.just(atWork.get())))
            .collectList()
            .toFuture();
    await(() -> atWork.get() == 2, "both are at work");
    proxy.stall(true);
    assertThat(get(seen)).containsExactly(0, 0);
  }

  @Test
  void closingCancelsHoldersThoughTheConnectionsThreadIsBlocked() {
    CompletableFuture<Object> holder = hold(client, X);
    blockTheConnectionsThread();
    client.close();
    assertThat(holder).isCompletedExceptionally();
  }

  /** Until the result is run, or the test ends. */
  private Runnable blockTheConnectionsThread() {
    CompletableFuture<Boolean> blocked = new CompletableFuture<>();
    CompletableFuture<Boolean> unblock = new CompletableFuture<>();
    site.own(() -> unblock.complete(true));
    Mono<Boolean> block = Mono.fromCallable(() -> blocked.complete(true) && unblock.join());
    client.withLock(Advisory.key(1).exclusive(), block).onErrorComplete().subscribe();
    get(blocked);
    return () -> unblock.complete(true);
  }

  @Test
  void aLostSessionStaysLostOnTheNextConnection() {
    LockSession session = client.openSession();
    LockTransaction transaction = session.begin();
    get(transaction.lock(X));
    proxy.stallsReplies = true;
    assertThatThrownBy(() -> get(session.onClose())).isInstanceOf(LockLostException.class);
    proxy.stall(false);
    assertThat(get(client.withLock(X, DONE))).isEqualTo("done");
    assertThatThrownBy(() -> get(transaction.commit())).isInstanceOf(LockLostException.class);
    assertThatThrownBy(() -> get(session.lock(Y))).isInstanceOf(LockLostException.class);
  }
}
