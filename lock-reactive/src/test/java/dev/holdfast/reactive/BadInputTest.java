package dev.holdfast.reactive;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.TransactionId;
import java.time.Duration;
import java.util.Map;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Schedulers;

/** Arguments that are refused at the call, before anything is locked. */
final class BadInputTest {
  private static final Table ACCOUNTS = Table.named("accounts");

  @Test
  void theBuilderRefusesABadSettingByName() {
    Duration negative = Duration.ofNanos(-1);
    Map<String, Consumer<LockService.Builder>> settings =
        Map.of(
            "deadlockTimeout", builder -> builder.deadlockTimeout(Duration.ZERO),
            "lockTimeout", builder -> builder.lockTimeout(negative),
            "transactionTimeout", builder -> builder.transactionTimeout(negative),
            "maxLocks", builder -> builder.maxLocks(0),
            "maxRowLocks", builder -> builder.maxRowLocks(-1),
            "maxWaiters", builder -> builder.maxWaiters(0),
            "maxKeyLength", builder -> builder.maxKeyLength(0),
            "maxNestingDepth", builder -> builder.maxNestingDepth(0),
            "namespace", builder -> builder.namespace(" "),
            "scheduler", builder -> builder.scheduler(Schedulers.immediate()));
    settings.forEach(
        (name, setting) ->
            assertThatIllegalArgumentException()
                .isThrownBy(() -> setting.accept(LockService.builder()))
                .withMessageContaining(name));
  }

  @Test
  void aNullOrUnusableArgumentIsNamed() {
    try (LockService locks = LockService.create();
        LockSession session = locks.openSession()) {
      LockRequest row = ACCOUNTS.row(1).forUpdate();
      assertThatThrownBy(() -> locks.withLock(null, Mono.empty()))
          .hasMessage("the request is null");
      assertThatThrownBy(() -> locks.withLock(row, (Mono<?>) null)).hasMessage("the work is null");
      assertThatThrownBy(() -> locks.transaction(null)).hasMessage("the work is null");
      assertThatThrownBy(() -> session.lock(null)).hasMessage("the request is null");
      assertThatThrownBy(() -> locks.openSession("")).hasMessage("the label is empty");
      assertThatThrownBy(() -> locks.awaitHolders(row)).hasMessageContaining("request for tables");
      assertThatThrownBy(() -> locks.awaitEnd(TransactionId.of(1), Duration.ofSeconds(-1)))
          .hasMessageContaining("negative");
      assertThat(locks.snapshot().collectList().block()).isEmpty();
    }
  }

  @Test
  void twoServicesShareNeitherLocksNorScopes() {
    LockRequest row = ACCOUNTS.row(1).forUpdate().noWait();
    try (LockService one = LockService.create();
        LockService two = LockService.create()) {
      Mono<Long> rows = one.snapshot().concatWith(two.snapshot()).count();
      assertThat(one.withLock(row, two.withLock(row, one.withLock(row, rows))).block())
          .isEqualTo(6);
    }
  }
}
