package dev.holdfast.benchmarks.scopes;

import dev.holdfast.benchmarks.Caller;
import dev.holdfast.benchmarks.rivals.Rival;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import reactor.core.publisher.Mono;
import reactor.core.publisher.MonoSink;

/**
 * One row with a holder and 64 subscribers queued. In each operation one more joins the queue, the
 * holder's work ends, and the lock passes to the head of the queue.
 */
@State(Scope.Thread)
@SuppressWarnings("NullAway.Init") // JMH sets parameters and calls the set-up.
public class HotRowBenchmark {
  private static final int QUEUED = 64;
  private static final long KEY = 4242;

  @Param({"HOLDFAST", "PEER", "POOL"})
  public Rival.Kind rival;

  private final Queue<Caller> callers = new ArrayDeque<>();
  private final AtomicReference<@Nullable MonoSink<String>> holder = new AtomicReference<>();
  private final Mono<String> work = Mono.create(this::enter);
  private Rival locks;

  @Setup
  public void open() {
    locks = rival.create();
    for (int i = 0; i <= QUEUED; i++) {
      join();
    }
  }

  @TearDown
  public void close() {
    while (!callers.isEmpty()) {
      finishHolder();
    }
    locks.close();
  }

  @Benchmark
  public @Nullable Object hot() {
    join();
    return finishHolder();
  }

  private void join() {
    Caller caller = new Caller();
    callers.add(caller);
    caller.start(locks.withRow(KEY, work));
  }

  private void enter(MonoSink<String> sink) {
    if (!holder.compareAndSet(null, sink)) {
      sink.error(new IllegalStateException("Two holders of one row"));
    }
  }

  private @Nullable Object finishHolder() {
    MonoSink<String> sink;
    while ((sink = holder.get()) == null) {
      Thread.onSpinWait();
    }
    holder.setRelease(null);
    sink.success("done");
    return callers.remove().await();
  }
}
