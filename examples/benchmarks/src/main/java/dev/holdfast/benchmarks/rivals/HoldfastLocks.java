package dev.holdfast.benchmarks.rivals;

import dev.holdfast.Table;
import dev.holdfast.TableMode;
import dev.holdfast.reactive.LockService;
import reactor.core.publisher.Mono;

/** Holdfast's public API with its default settings. */
public final class HoldfastLocks implements Rival {
  private static final Table ACCOUNTS = Table.named("accounts");

  private final LockService locks;

  HoldfastLocks() {
    this(LockService.create());
  }

  /** Measures a service built elsewhere, and closes it. */
  public HoldfastLocks(LockService locks) {
    this.locks = locks;
  }

  @Override
  public <T> Mono<T> withTable(Mono<T> work) {
    return locks.withLock(ACCOUNTS.in(TableMode.ROW_EXCLUSIVE), work);
  }

  @Override
  public <T> Mono<T> withRow(long key, Mono<T> work) {
    return locks.withLock(ACCOUNTS.row(key).forUpdate(), work);
  }

  @Override
  public void close() {
    locks.close();
  }
}
