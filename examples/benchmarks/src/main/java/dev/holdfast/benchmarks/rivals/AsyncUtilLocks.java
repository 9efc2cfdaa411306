package dev.holdfast.benchmarks.rivals;

import com.ibm.asyncutil.locks.AsyncNamedLock;
import com.ibm.asyncutil.locks.AsyncNamedReadWriteLock;
import reactor.core.publisher.Mono;

/** The peer: IBM async-util's fair named locks in {@code Mono.usingWhen}. */
final class AsyncUtilLocks implements Rival {
  private final AsyncNamedReadWriteLock<String> tables = AsyncNamedReadWriteLock.createFair();
  private final AsyncNamedLock<Long> rows = AsyncNamedLock.createFair();

  @Override
  public <T> Mono<T> withTable(Mono<T> work) {
    return Mono.usingWhen(
        Mono.fromCompletionStage(() -> tables.acquireReadLock("accounts")),
        token -> work,
        token -> Mono.fromRunnable(token::releaseLock));
  }

  @Override
  public <T> Mono<T> withRow(long key, Mono<T> work) {
    return withTable(
        Mono.usingWhen(
            Mono.fromCompletionStage(() -> rows.acquireLock(key)),
            token -> work,
            token -> Mono.fromRunnable(token::releaseLock)));
  }
}
