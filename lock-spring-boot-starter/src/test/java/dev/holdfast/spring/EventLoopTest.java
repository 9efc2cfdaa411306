package dev.holdfast.spring;

import static dev.holdfast.spring.Contexts.PATIENCE;
import static dev.holdfast.spring.Contexts.runner;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.reactive.LockService;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.micrometer.observation.ObservationRegistry;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import io.netty.util.concurrent.DefaultThreadFactory;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;
import reactor.blockhound.BlockHound;
import reactor.blockhound.BlockingOperationError;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Scheduler;
import reactor.core.scheduler.Schedulers;

class EventLoopTest {
  private static final String LOOP = "watched-loop";

  @Test
  void acquiringWaitingAndReleasingNeverBlock() {
    Queue<Throwable> blocked = new ConcurrentLinkedQueue<>();
    // BlockHound cannot be removed again, so it watches this test's threads alone.
    BlockHound.install(
        hound ->
            hound
                .nonBlockingThreadPredicate(all -> thread -> thread.getName().startsWith(LOOP))
                .blockingMethodCallback(method -> blocked.add(new BlockingOperationError(method))));
    EventLoopGroup group =
        new MultiThreadIoEventLoopGroup(
            2, new DefaultThreadFactory(LOOP), NioIoHandler.newFactory());
    Scheduler loops = Schedulers.fromExecutor(group);
    runner()
        .withUserConfiguration(Guarded.class)
        .withBean(MeterRegistry.class, SimpleMeterRegistry::new)
        .withBean(ObservationRegistry.class, ObservationRegistry::create)
        .run(
            context -> {
              Guarded guarded = context.getBean(Guarded.class);
              Mono<Integer> work = Mono.just(1).subscribeOn(loops);
              Guarded.Order order = new Guarded.Order("eu", List.of(1, 2));
              Flux<Object> calls =
                  Flux.merge(
                      guarded.row(1, () -> work),
                      guarded.rows(1, work::flux),
                      guarded.composite(order, work),
                      guarded.named("ann", work));
              Flux.range(0, 200).flatMap(i -> calls.subscribeOn(loops)).blockLast(PATIENCE);

              assertThat(context.getBean(LockService.class).statistics().hotSpots()).isNotEmpty();
              assertThat(blocked).isEmpty();
            });

    Mono.fromRunnable(() -> LockSupport.parkNanos(1)).subscribeOn(loops).block(PATIENCE);
    assertThat(blocked).as("BlockHound does see a call that blocks").hasSize(1);
    group.shutdownGracefully(0, 0, TimeUnit.SECONDS).syncUninterruptibly();
  }
}
