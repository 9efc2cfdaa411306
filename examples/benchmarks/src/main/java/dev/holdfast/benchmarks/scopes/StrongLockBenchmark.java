package dev.holdfast.benchmarks.scopes;

import dev.holdfast.Table;
import dev.holdfast.TableMode;
import dev.holdfast.benchmarks.Caller;
import dev.holdfast.reactive.LockService;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import reactor.core.publisher.Mono;

/** A strong lock on one table, while many open scopes hold weak locks on another. */
@State(Scope.Benchmark)
@SuppressWarnings("NullAway.Init") // JMH sets parameters and calls the set-up.
public class StrongLockBenchmark {
  private static final Table BUSY = Table.named("accounts");
  private static final Table OTHER = Table.named("branches");

  @Param({"100", "100000"})
  public int contexts;

  private final List<Caller> holders = new ArrayList<>();
  private LockService locks;

  @Setup
  public void open() {
    locks = LockService.create();
    for (int i = 0; i < contexts; i++) {
      Caller holder = new Caller();
      holder.start(locks.withLock(BUSY.in(TableMode.ROW_EXCLUSIVE), Mono.never()));
      holders.add(holder);
    }
  }

  @TearDown
  public void close() {
    if (holders.stream().anyMatch(Caller::isDone)) {
      throw new IllegalStateException("A weak lock was refused or lost");
    }
    holders.forEach(Caller::cancel);
    locks.close();
  }

  @Benchmark
  public @Nullable Object strong(Client client) {
    return client.call(locks.withLock(OTHER.in(TableMode.ACCESS_EXCLUSIVE), Client.WORK));
  }
}
