package dev.holdfast.examples.jobs;

import java.util.NavigableSet;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.stream.LongStream;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Stands for a table of jobs. It knows which are pending, but not who is working on which. */
final class JobQueue {
  private final NavigableSet<Long> pending = new ConcurrentSkipListSet<>();

  JobQueue(int jobs) {
    LongStream.rangeClosed(1, jobs).forEach(pending::add);
  }

  /** The pending jobs, oldest first. A job may be done by the time it arrives. */
  Flux<Long> pending() {
    return Flux.fromIterable(pending);
  }

  Mono<Boolean> isPending(long job) {
    return Mono.fromSupplier(() -> pending.contains(job));
  }

  Mono<Void> markDone(long job) {
    return Mono.fromRunnable(() -> pending.remove(job));
  }
}
