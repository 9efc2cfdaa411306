package dev.holdfast.examples.bank;

import reactor.core.publisher.Mono;

/**
 * Where the balances are kept. A ledger isolates nothing: two callers that read a balance and then
 * write it lose an update, unless a lock keeps them apart.
 */
public interface Ledger {
  /** An account as it was read, or as it is to be written. */
  record Account(int id, long balance) {
    Account plus(long amount) {
      return new Account(id, balance + amount);
    }
  }

  /** Reads one account. */
  Mono<Account> read(int id);

  /** Overwrites two accounts. */
  Mono<Void> write(Account first, Account second);

  /** Adds up every balance. */
  Mono<Long> total();

  /** Copies every balance out and writes it back, as a migration to a new format would. */
  Mono<Void> rewrite();
}
