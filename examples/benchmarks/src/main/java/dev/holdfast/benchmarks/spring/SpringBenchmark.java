package dev.holdfast.benchmarks.spring;

import dev.holdfast.benchmarks.rivals.HoldfastLocks;
import dev.holdfast.benchmarks.rivals.Rival;
import dev.holdfast.benchmarks.scopes.Client;
import dev.holdfast.reactive.LockService;
import dev.holdfast.spring.HoldfastAutoConfiguration;
import dev.holdfast.spring.LockRow;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import org.jspecify.annotations.Nullable;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;
import reactor.core.publisher.Mono;

/** A row scope through the starter: by a call and by the annotation, with and without metrics. */
@State(Scope.Benchmark)
@SuppressWarnings("NullAway.Init") // JMH sets parameters and calls the set-up.
public class SpringBenchmark {
  /** A bean as an application would write it. */
  public static class Accounts {
    @LockRow(table = "accounts", key = "#id")
    public Mono<String> update(long id) {
      return Client.WORK;
    }
  }

  @Param({"false", "true"})
  public boolean metrics;

  private final AnnotationConfigApplicationContext context =
      new AnnotationConfigApplicationContext();
  private Rival locks;
  private Accounts accounts;

  @Setup
  public void open() {
    if (metrics) {
      context.registerBean(SimpleMeterRegistry.class, () -> new SimpleMeterRegistry());
    }
    context.register(HoldfastAutoConfiguration.class, Accounts.class);
    context.refresh();
    locks = new HoldfastLocks(context.getBean(LockService.class));
    accounts = context.getBean(Accounts.class);
    if (accounts.getClass() == Accounts.class) {
      throw new IllegalStateException("The annotated bean was not advised");
    }
  }

  @TearDown
  public void close() {
    if (metrics
        && context
                .getBean(SimpleMeterRegistry.class)
                .get("holdfast.fastpath.grants")
                .functionCounter()
                .count()
            == 0) {
      throw new IllegalStateException("The meters counted nothing");
    }
    context.close();
  }

  @Benchmark
  public @Nullable Object call(Client client) {
    return client.call(locks.withRow(client.nextKey(), Client.WORK));
  }

  @Benchmark
  public @Nullable Object annotation(Client client) {
    return client.call(accounts.update(client.nextKey()));
  }
}
