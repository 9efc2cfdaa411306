package dev.holdfast.examples.jobs;

import dev.holdfast.Table;
import dev.holdfast.reactive.LockService;
import java.util.function.LongFunction;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Works as {@code SELECT ... FOR UPDATE SKIP LOCKED} does: it never waits for another worker. */
final class Worker {
  private static final Table JOBS = Table.named("jobs");

  private final LockService locks;
  private final JobQueue queue;
  private final LongFunction<Mono<Void>> work;

  Worker(LockService locks, JobQueue queue, LongFunction<Mono<Void>> work) {
    this.locks = locks;
    this.queue = queue;
    this.work = work;
  }

  /**
   * Goes through the queue once, and emits the jobs that this worker ran. A skipped scope completes
   * empty. A job that has begun is finished and marked even if the worker is stopped.
   */
  Flux<Long> drain() {
    return queue
        .pending()
        .concatMap(
            job ->
                locks.withLock(JOBS.row(job).forUpdate().skipLocked().finishOnCancel(), run(job)));
  }

  /** The same with {@code tryLock}, for a job that goes on to take other locks. */
  Flux<Long> drainInTransactions() {
    return queue
        .pending()
        .concatMap(
            job ->
                locks.transaction(
                    tx ->
                        tx.tryLock(JOBS.row(job).forUpdate().finishOnCancel())
                            .flatMap(locked -> locked ? run(job) : Mono.empty())));
  }

  /** Looks again under the lock: another worker may have finished the job since it was listed. */
  private Mono<Long> run(long job) {
    return queue
        .isPending(job)
        .flatMap(
            pending ->
                pending ? work.apply(job).then(queue.markDone(job)).thenReturn(job) : Mono.empty());
  }
}
