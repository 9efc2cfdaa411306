package dev.holdfast.benchmarks.rivals;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import reactor.core.publisher.Mono;

/**
 * The JDK's read-write lock. It blocks and belongs to a thread, so it serves only work that is
 * synchronous. A row's lock is never removed.
 */
final class JdkLocks implements Rival {
  private final ReadWriteLock table = new ReentrantReadWriteLock();
  private final Map<Long, ReadWriteLock> rows = new ConcurrentHashMap<>();

  private static <T> Mono<T> with(Lock lock, Mono<T> work) {
    return Mono.using(
        () -> {
          lock.lock();
          return lock;
        },
        held -> work,
        Lock::unlock);
  }

  @Override
  public <T> Mono<T> withTable(Mono<T> work) {
    return with(table.readLock(), work);
  }

  @Override
  public <T> Mono<T> withRow(long key, Mono<T> work) {
    ReadWriteLock row = rows.computeIfAbsent(key, absent -> new ReentrantReadWriteLock());
    return withTable(with(row.writeLock(), work));
  }
}
