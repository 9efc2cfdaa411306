package dev.holdfast.benchmarks.rivals;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;

/** A comparison is fair only if each adapter really locks, and really releases. */
class RivalTest {
  private static final Duration PATIENCE = Duration.ofSeconds(30);

  @ParameterizedTest
  @EnumSource
  void runsTheWorkAgainAndAgain(Rival.Kind kind) {
    try (Rival locks = kind.create()) {
      assertThat(locks.withTable(Mono.just(1)).repeat(2).collectList().block(PATIENCE)).hasSize(3);
      assertThat(locks.withRow(7, Mono.just(1)).repeat(2).collectList().block(PATIENCE)).hasSize(3);
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"HOLDFAST", "PEER", "POOL"})
  void aRowExcludesOnlyItself(Rival.Kind kind) {
    try (Rival locks = kind.create()) {
      Sinks.Empty<Void> holder = Sinks.empty();
      locks.withRow(7, holder.asMono()).subscribe();
      CompletableFuture<String> waiter = locks.withRow(7, Mono.just("same")).toFuture();

      assertThat(locks.withRow(8, Mono.just("other")).block(PATIENCE)).isEqualTo("other");
      assertThat(waiter).isNotDone();
      holder.tryEmitEmpty().orThrow();
      assertThat(waiter).succeedsWithin(PATIENCE).isEqualTo("same");
    }
  }
}
