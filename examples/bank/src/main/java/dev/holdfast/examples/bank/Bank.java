package dev.holdfast.examples.bank;

import dev.holdfast.Table;
import dev.holdfast.TableMode;
import dev.holdfast.examples.bank.Ledger.Account;
import dev.holdfast.reactive.LockRetry;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import reactor.core.publisher.Mono;

/** The bank's operations, each under the weakest lock that makes it right. */
final class Bank implements Teller {
  private static final Table ACCOUNTS = Table.named("accounts");

  private final LockService locks;
  private final Ledger ledger;
  private final LockRetry retry = LockRetry.create();

  Bank(LockService locks, Ledger ledger) {
    this.locks = locks;
    this.ledger = ledger;
  }

  @Override
  public Mono<Account> balance(int id) {
    return locks.withLock(ACCOUNTS.row(id).forShare(), ledger.read(id));
  }

  /**
   * Locks the rows in the order given, so opposite transfers deadlock and one is retried. Nothing
   * is written until both are held. With both known in advance, {@code LockRequest.all} would take
   * them in one order and never deadlock.
   */
  @Override
  public Mono<Void> transfer(Transfer transfer) {
    return locks
        .transaction(
            "transfer",
            tx ->
                lockAndRead(tx, transfer.from())
                    .flatMap(
                        payer ->
                            lockAndRead(tx, transfer.to())
                                .flatMap(payee -> transfer.post(ledger, payer, payee))))
        .transform(retry::apply);
  }

  /** Finishes on cancel: a client that hangs up must not stop a transfer between its writes. */
  private Mono<Account> lockAndRead(LockTransaction tx, int id) {
    return tx.lock(ACCOUNTS.row(id).forNoKeyUpdate().finishOnCancel()).then(ledger.read(id));
  }

  /** Keeps transfers out, but not readers, so the total is always the same. */
  Mono<Long> audit() {
    return locks.withLock(ACCOUNTS.in(TableMode.SHARE).label("audit"), ledger.total());
  }

  /** Everyone queues behind a waiting migration, so it gives up rather than stall them for long. */
  Mono<Void> migrate(Duration timeout) {
    return locks.withLock(
        ACCOUNTS
            .in(TableMode.ACCESS_EXCLUSIVE)
            .label("migration")
            .timeout(timeout)
            .finishOnCancel(),
        ledger.rewrite());
  }
}
