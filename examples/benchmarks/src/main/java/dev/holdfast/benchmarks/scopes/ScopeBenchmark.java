package dev.holdfast.benchmarks.scopes;

import dev.holdfast.benchmarks.rivals.Rival;
import org.jspecify.annotations.Nullable;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;

/** One uncontended scope, from building its request to its completion. */
@State(Scope.Benchmark)
@SuppressWarnings("NullAway.Init") // JMH sets parameters and calls the set-up.
public class ScopeBenchmark {
  @Param public Rival.Kind rival;

  private Rival locks;

  @Setup
  public void open() {
    locks = rival.create();
  }

  @TearDown
  public void close() {
    locks.close();
  }

  @Benchmark
  public @Nullable Object table(Client client) {
    return client.call(locks.withTable(Client.WORK));
  }

  @Benchmark
  public @Nullable Object row(Client client) {
    return client.call(locks.withRow(client.nextKey(), Client.WORK));
  }
}
