package dev.holdfast.examples.bank;

import java.time.Duration;
import java.util.Arrays;
import reactor.core.publisher.Mono;

/** Balances in a plain array, with a pause before each step as if it were a remote store. */
final class MemoryLedger implements Ledger {
  private final long[] balances;
  private final Duration latency;

  MemoryLedger(BankProperties bank) {
    balances = new long[bank.accounts()];
    Arrays.fill(balances, bank.openingBalance());
    latency = bank.latency();
  }

  @Override
  public Mono<Account> read(int id) {
    return slowly(Mono.fromSupplier(() -> new Account(id, balances[id])));
  }

  @Override
  public Mono<Void> write(Account first, Account second) {
    return write(first).then(write(second));
  }

  private Mono<Void> write(Account account) {
    return slowly(Mono.fromRunnable(() -> balances[account.id()] = account.balance()));
  }

  @Override
  public Mono<Long> total() {
    return slowly(Mono.fromSupplier(() -> Arrays.stream(balances).sum()));
  }

  @Override
  public Mono<Void> rewrite() {
    return Mono.defer(
        () -> {
          long[] copy = balances.clone();
          Arrays.fill(balances, 0);
          return slowly(
              Mono.fromRunnable(() -> System.arraycopy(copy, 0, balances, 0, copy.length)));
        });
  }

  private <T> Mono<T> slowly(Mono<T> step) {
    return latency.isZero() ? step : step.delaySubscription(latency);
  }
}
