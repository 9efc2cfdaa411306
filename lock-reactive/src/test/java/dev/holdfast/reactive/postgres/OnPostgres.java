package dev.holdfast.reactive.postgres;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockTransaction;
import java.sql.Connection;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import reactor.core.publisher.Mono;

/** Services on the test database, each standing for an instance, and closed after the test. */
abstract class OnPostgres {
  static final Duration PATIENCE = Duration.ofSeconds(60);
  static final Duration DEADLOCK_TIMEOUT = Duration.ofMillis(100);
  static final Table ACCOUNTS = Table.named("accounts");
  static final Table ORDERS = Table.named("orders");
  static final LockRequest X = ACCOUNTS.row(1).forUpdate();
  static final LockRequest Y = ACCOUNTS.row(2).forUpdate();
  static final LockRequest Z = ACCOUNTS.row(3).forUpdate();
  static final Mono<String> DONE = Mono.just("done");

  private final Deque<AutoCloseable> opened = new ArrayDeque<>();

  /** Two instances, which connect only if they are used. */
  LockService one;

  LockService two;

  @BeforeEach
  final void openServices() {
    Database.awaitNoLocks();
    one = open(Database.settings());
    two = open(Database.settings());
  }

  @AfterEach
  final void closeAll() throws Exception {
    while (!opened.isEmpty()) {
      opened.pop().close();
    }
  }

  final <T extends AutoCloseable> T closing(T resource) {
    opened.push(resource);
    return resource;
  }

  final LockService open(PostgresSettings settings) {
    return open(settings, builder -> builder);
  }

  final LockService open(PostgresSettings settings, UnaryOperator<LockService.Builder> more) {
    LockService.Builder builder =
        LockService.builder().deadlockTimeout(DEADLOCK_TIMEOUT).logLongWaits(false);
    return closing(more.apply(builder.backend(settings)).build());
  }

  final Connection psql() {
    return closing(Sql.connect(Database.PORT));
  }

  static <T> T run(Mono<T> mono) {
    return mono.block(PATIENCE);
  }

  static <T> T result(CompletableFuture<T> future) {
    return run(Mono.fromFuture(future));
  }

  static <E extends Throwable> E failure(CompletableFuture<?> future, Class<E> type) {
    Throwable error = future.handle((value, thrown) -> thrown).orTimeout(60, SECONDS).join();
    assertThat(error).isInstanceOf(type);
    return type.cast(error);
  }

  static <E extends Throwable> E failure(Mono<?> mono, Class<E> type) {
    return failure(mono.toFuture(), type);
  }

  /** A transaction in a session of its own, which has taken these locks. */
  static LockTransaction holding(LockService locks, LockRequest... requests) {
    LockTransaction transaction = locks.openSession().begin();
    for (LockRequest request : requests) {
      run(transaction.lock(request));
    }
    return transaction;
  }

  /** Subscribes, and sees one more wait on the server. */
  @CanIgnoreReturnValue
  static <T> CompletableFuture<T> waits(Mono<T> mono) {
    int before = Database.locks("NOT granted");
    CompletableFuture<T> future = mono.toFuture();
    Database.awaitWaiters(before + 1);
    return future;
  }

  static boolean isFree(LockService locks, LockRequest request) {
    return run(locks.withLock(request.skipLocked(), DONE)) != null;
  }
}
