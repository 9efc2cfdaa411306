package dev.holdfast.examples.jobs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.holdfast.reactive.LockService;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.LongFunction;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;
import reactor.core.Disposable;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;
import reactor.core.scheduler.Schedulers;

@Timeout(60)
@ParameterizedClass(name = "with {0}")
@ValueSource(strings = {"skipLocked", "tryLock"})
class WorkerTest {
  private final LockService locks = LockService.create();
  private final boolean tryLock;

  WorkerTest(String style) {
    tryLock = style.equals("tryLock");
  }

  @AfterEach
  void leavesNoLock() {
    try (locks) {
      assertThat(locks.snapshot().collectList().block()).isEmpty();
    }
  }

  private Flux<Long> drain(JobQueue queue, LongFunction<Mono<Void>> work) {
    Worker worker = new Worker(locks, queue, work);
    return tryLock ? worker.drainInTransactions() : worker.drain();
  }

  @Test
  void everyJobRunsExactlyOnce() {
    JobQueue queue = new JobQueue(2_000);
    Queue<Long> ran = new ConcurrentLinkedQueue<>();
    LongFunction<Mono<Void>> work =
        job -> Mono.<Void>fromRunnable(() -> ran.add(job)).subscribeOn(Schedulers.parallel());

    Flux.range(0, 32)
        .flatMap(i -> drain(queue, work).subscribeOn(Schedulers.parallel()))
        .blockLast();

    assertThat(ran.stream().sorted().toList())
        .isEqualTo(LongStream.rangeClosed(1, 2_000).boxed().toList());
  }

  @Test
  void aSlowJobHoldsUpNobodyAndIsFinishedWhenItsWorkerStops() {
    JobQueue queue = new JobQueue(3);
    Sinks.Empty<Void> slowJob = Sinks.empty();
    Disposable slowWorker = drain(queue, job -> slowJob.asMono()).subscribe();

    assertThat(drain(queue, job -> Mono.empty()).collectList().block()).containsExactly(2L, 3L);

    slowWorker.dispose();
    assertThat(drain(queue, job -> Mono.empty()).collectList().block()).isEmpty();
    slowJob.tryEmitEmpty().orThrow();
    assertThat(queue.pending().collectList().block()).isEmpty();
  }

  @Test
  void aFailedJobIsLeftForTheNextWorker() {
    JobQueue queue = new JobQueue(2);

    assertThatThrownBy(
            drain(queue, job -> Mono.error(new IllegalStateException("out of paper")))::blockLast)
        .hasMessage("out of paper");

    assertThat(drain(queue, job -> Mono.empty()).collectList().block()).isEqualTo(List.of(1L, 2L));
  }
}
