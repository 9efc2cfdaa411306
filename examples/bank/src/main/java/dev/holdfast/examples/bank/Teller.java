package dev.holdfast.examples.bank;

import dev.holdfast.examples.bank.Ledger.Account;
import reactor.core.publisher.Mono;

/**
 * What a customer can ask for. The benchmarks put a teller with no locks behind the same routes.
 */
public interface Teller {
  /** Reads an account. */
  Mono<Account> balance(int id);

  /** Moves money, all of it or none. */
  Mono<Void> transfer(Transfer transfer);
}
