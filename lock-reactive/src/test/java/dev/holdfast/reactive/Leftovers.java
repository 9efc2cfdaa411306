package dev.holdfast.reactive;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.internal.spi.Usage;
import java.time.Duration;
import reactor.core.publisher.Mono;

/** The check that ends every test of a busy service. */
final class Leftovers {
  static final Duration PATIENCE = Duration.ofSeconds(60);

  private Leftovers() {}

  /** A cancelled scope releases with no signal, so this may have to wait. */
  static void assertNone(LockService locks) {
    Mono.fromSupplier(() -> locks.internals().backend().usage())
        .filter(new Usage(0, 0)::equals)
        .repeatWhenEmpty(again -> again.take(2_000).delayElements(Duration.ofMillis(10)))
        .block();
    assertThat(locks.snapshot().take(10).collectList().block()).isEmpty();
    assertThat(locks.internals().backend().usage()).isEqualTo(new Usage(0, 0));
  }
}
