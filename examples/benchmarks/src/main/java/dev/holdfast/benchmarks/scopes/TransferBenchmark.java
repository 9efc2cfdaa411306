package dev.holdfast.benchmarks.scopes;

import dev.holdfast.Table;
import dev.holdfast.reactive.LockRetry;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockTransaction;
import org.jspecify.annotations.Nullable;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import reactor.core.publisher.Mono;

/** What locking adds to the bank's transfer: a transaction of two rows, and the retry around it. */
@State(Scope.Benchmark)
public class TransferBenchmark {
  private static final Table ACCOUNTS = Table.named("accounts");

  @Param({"false", "true"})
  public boolean retried;

  private final LockService locks = LockService.create();
  private final LockRetry retry = LockRetry.create();

  @TearDown
  public void close() {
    locks.close();
  }

  @Benchmark
  public @Nullable Object transfer(Client client) {
    long from = client.nextKey();
    long to = client.nextKey();
    Mono<String> transfer =
        locks.transaction("transfer", tx -> lock(tx, from).flatMap(payer -> lock(tx, to)));
    return client.call(retried ? retry.apply(transfer) : transfer);
  }

  private static Mono<String> lock(LockTransaction tx, long account) {
    return tx.lock(ACCOUNTS.row(account).forNoKeyUpdate().finishOnCancel()).then(Client.WORK);
  }
}
