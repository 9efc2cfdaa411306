package dev.holdfast.examples.bank;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockTimeoutException;
import dev.holdfast.reactive.LockService;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import reactor.core.Disposable;
import reactor.test.scheduler.VirtualTimeScheduler;

/** The bank in virtual time, where each step of the ledger takes 10 ms. */
class BankTest {
  private final VirtualTimeScheduler time = VirtualTimeScheduler.getOrSet();
  private final LockService locks = LockService.builder().scheduler(time).build();
  private final Ledger ledger =
      new MemoryLedger(new BankProperties(3, 100, Duration.ofMillis(10), null));
  private final Bank bank = new Bank(locks, ledger);

  @AfterEach
  void leavesNoLock() {
    try (locks) {
      assertThat(locks.snapshot().collectList().block()).isEmpty();
    } finally {
      VirtualTimeScheduler.reset();
    }
  }

  @Test
  void oppositeTransfersDeadlockAndBothSucceed() {
    CompletableFuture<Void> there = bank.transfer(new Transfer(0, 1, 30)).toFuture();
    CompletableFuture<Void> back = bank.transfer(new Transfer(1, 0, 5)).toFuture();

    pass(60_000);

    assertThat(there).isCompleted();
    assertThat(back).isCompleted();
    assertThat(locks.statistics().recentDeadlocks()).hasSize(1);
    assertThat(balance(0)).isEqualTo(75);
    assertThat(balance(1)).isEqualTo(125);
  }

  @Test
  void anAuditWaitsForATransferThatIsHalfWritten() {
    bank.transfer(new Transfer(0, 1, 30)).subscribe();
    pass(25);
    CompletableFuture<Long> unlocked = ledger.total().toFuture();
    CompletableFuture<Long> audit = bank.audit().toFuture();

    pass(100);

    assertThat(unlocked).isCompletedWithValue(270L);
    assertThat(audit).isCompletedWithValue(300L);
  }

  @Test
  void aClientThatHangsUpBetweenTheWritesLosesNoMoney() {
    Disposable client = bank.transfer(new Transfer(0, 1, 30)).subscribe();
    pass(35);

    client.dispose();

    assertThat(balance(1)).isEqualTo(130);
    assertThat(balance(0)).isEqualTo(70);
  }

  @Test
  void aMigrationGivesUpAtItsTimeout() {
    bank.transfer(new Transfer(0, 1, 30)).subscribe();
    CompletableFuture<Void> migration = bank.migrate(Duration.ofMillis(5)).toFuture();

    pass(100);

    assertThat(migration)
        .failsWithin(Duration.ZERO)
        .withThrowableThat()
        .withCauseInstanceOf(LockTimeoutException.class);
  }

  @Test
  void aReaderNeverSeesAMigrationHalfDone() {
    CompletableFuture<Ledger.Account> before = bank.balance(2).toFuture();
    pass(5);
    CompletableFuture<Void> migration = bank.migrate(Duration.ofSeconds(1)).toFuture();

    assertThat(balance(2)).isEqualTo(100);
    assertThat(before).isCompletedWithValue(new Ledger.Account(2, 100));
    assertThat(migration).isCompleted();
  }

  private long balance(int account) {
    CompletableFuture<Ledger.Account> read = bank.balance(account).toFuture();
    pass(100);
    assertThat(read).isCompleted();
    return read.join().balance();
  }

  private void pass(long millis) {
    time.advanceTimeBy(Duration.ofMillis(millis));
  }
}
