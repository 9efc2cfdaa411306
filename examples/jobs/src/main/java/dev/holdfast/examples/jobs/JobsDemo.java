package dev.holdfast.examples.jobs;

import dev.holdfast.reactive.LockService;
import java.time.Duration;
import java.util.LongSummaryStatistics;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.stream.IntStream;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Sets many workers on one queue, and counts how often each job ran. */
public final class JobsDemo {
  private static final int JOBS = 10_000;
  private static final int WORKERS = 64;

  private JobsDemo() {}

  /** Exits with 1 unless every job ran exactly once. */
  public static void main(String[] args) {
    JobQueue queue = new JobQueue(JOBS);
    AtomicIntegerArray runs = new AtomicIntegerArray(JOBS + 1);
    LongSummaryStatistics shares = new LongSummaryStatistics();
    try (LockService locks = LockService.create()) {
      Worker worker =
          new Worker(
              locks,
              queue,
              job ->
                  Mono.delay(Duration.ofMillis(5))
                      .doOnNext(tick -> runs.incrementAndGet((int) job))
                      .then());
      Flux.range(0, WORKERS)
          .flatMap(
              i -> (i % 2 == 0 ? worker.drain() : worker.drainInTransactions()).count(), WORKERS)
          .doOnNext(shares::accept)
          .blockLast();
    }
    long once = IntStream.rangeClosed(1, JOBS).filter(job -> runs.get(job) == 1).count();
    System.out.printf(
        "%d workers ran %d to %d jobs each%n", shares.getCount(), shares.getMin(), shares.getMax());
    System.out.printf("%,d of %,d jobs ran exactly once%n", once, JOBS);
    System.exit(once == JOBS ? 0 : 1);
  }
}
