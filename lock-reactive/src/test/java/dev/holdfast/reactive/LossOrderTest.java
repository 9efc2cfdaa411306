package dev.holdfast.reactive;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;
import reactor.test.scheduler.VirtualTimeScheduler;

/** A slow error handler must not keep work running whose locks are gone. */
final class LossOrderTest {
  @Test
  void shieldedInnerWorkIsCancelledBeforeTheOuterErrorIsSignalled() {
    VirtualTimeScheduler time = VirtualTimeScheduler.create();
    Duration life = Duration.ofSeconds(5);
    List<String> events = new ArrayList<>();
    try (LockService locks =
        LockService.builder().scheduler(time).transactionTimeout(life).build()) {
      Mono<Object> work = Mono.never().doOnCancel(() -> events.add("cancelled"));
      locks
          .transaction(tx -> locks.withLock(Advisory.key(1).exclusive().finishOnCancel(), work))
          .subscribe(
              null,
              error ->
                  events.add(
                      error.getClass().getSimpleName() + " " + locks.snapshot().count().block()));

      time.advanceTimeBy(life);
    }

    assertThat(events).containsExactly("cancelled", "LockLostException 0");
  }
}
