package dev.holdfast.benchmarks.rivals;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import reactor.core.publisher.Mono;
import reactor.pool.Pool;
import reactor.pool.PoolBuilder;
import reactor.pool.PooledRef;

/**
 * A reactor-pool of one as a mutex. It has no shared mode, so its table lock is exclusive and its
 * rows take no table lock. A row's pool is never removed.
 */
final class PoolLocks implements Rival {
  private final Pool<String> table = mutex();
  private final Map<Long, Pool<String>> rows = new ConcurrentHashMap<>();

  private static Pool<String> mutex() {
    return PoolBuilder.from(Mono.just("permit")).sizeBetween(0, 1).buildPool();
  }

  private static <T> Mono<T> with(Pool<String> mutex, Mono<T> work) {
    return Mono.usingWhen(mutex.acquire(), permit -> work, PooledRef::release);
  }

  @Override
  public <T> Mono<T> withTable(Mono<T> work) {
    return with(table, work);
  }

  @Override
  public <T> Mono<T> withRow(long key, Mono<T> work) {
    return with(rows.computeIfAbsent(key, absent -> mutex()), work);
  }
}
