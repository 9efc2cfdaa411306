package dev.holdfast.reactive;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockStatus;
import dev.holdfast.Table;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;

/** Runs the README's example. */
final class ReadmeTest {
  private LockService service;

  /** Emits the row lock that it runs under. */
  private Mono<String> withdraw(long account, long amount) {
    return Mono.defer(
            () -> service.snapshot().filter(row -> row.key().equals("" + account)).single())
        .map(LockStatus::mode)
        .map(mode -> amount + " under " + mode);
  }

  @Test
  void theWorkRunsUnderTheRowLock() {
    LockService locks = LockService.create();
    Table accounts = Table.named("accounts");

    Mono<String> receipt =
        locks.withLock(
            accounts.row(42).forUpdate().timeout(Duration.ofSeconds(1)), withdraw(42, 100));

    try (locks) {
      service = locks;
      assertThat(receipt.block()).isEqualTo("100 under UPDATE");
      assertThat(locks.snapshot().collectList().block()).isEmpty();
    }
  }
}
