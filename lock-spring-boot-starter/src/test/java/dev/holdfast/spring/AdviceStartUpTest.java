package dev.holdfast.spring;

import static dev.holdfast.spring.Contexts.PATIENCE;
import static dev.holdfast.spring.Contexts.runner;
import static dev.holdfast.spring.Locks.held;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.reactive.LockService;
import io.github.resilience4j.retry.Retry;
import io.github.resilience4j.retry.RetryConfig;
import io.github.resilience4j.retry.RetryRegistry;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.aopalliance.intercept.MethodInterceptor;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.springframework.aop.framework.ProxyFactory;
import org.springframework.boot.test.context.runner.ApplicationContextRunner;
import org.springframework.context.annotation.Lazy;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Which beans get the advice, and which stop start-up. */
@SuppressWarnings({"UnusedMethod", "UnusedVariable"})
class AdviceStartUpTest {
  static class NotReactive {
    @LockTable(table = "t")
    public String work(long id) {
      return "";
    }
  }

  static class Private {
    @LockTable(table = "t")
    private Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class Final {
    @LockTable(table = "t")
    public final Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class Static {
    @LockTable(table = "t")
    public static Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static final class FinalClass {
    @LockTable(table = "t")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  @Lazy
  static class LazyBean {
    @LockTable(table = "t")
    public String work(long id) {
      return "";
    }
  }

  static class Unparsable {
    @LockRow(table = "t", key = "#id +")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class NoExpression {
    @LockRow(table = "t", key = "")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class UnknownVariable {
    @LockRow(table = "t", key = "#idd")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class BareWord {
    @LockAdvisory(key = "nightly-report")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class BlankTable {
    @LockTable(table = " ")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class BadTimeout {
    @LockTable(table = "t", timeout = "soon")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class NegativeTimeout {
    @LockTable(table = "t", timeout = "-1s")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class TwoPolicies {
    @LockTable(table = "t", timeout = "1s")
    @LockTable(table = "u", waitPolicy = WaitPolicy.SKIP_LOCKED)
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static class UnknownRetry {
    @LockTable(table = "t", retry = "again")
    public Mono<Void> work(long id) {
      return Mono.empty();
    }
  }

  static Stream<Arguments> faults() {
    return Stream.of(
        Arguments.of(NotReactive.class, "returns java.lang.String"),
        Arguments.of(Private.class, "it is private"),
        Arguments.of(Final.class, "it is final"),
        Arguments.of(Static.class, "it is static"),
        Arguments.of(FinalClass.class, "class is final"),
        Arguments.of(LazyBean.class, "Mono or Flux"),
        Arguments.of(Unparsable.class, "\"#id +\" does not parse"),
        Arguments.of(NoExpression.class, "does not parse"),
        Arguments.of(UnknownVariable.class, "the parameters are [id]"),
        Arguments.of(BareWord.class, "a fixed text as 'text'"),
        Arguments.of(BlankTable.class, "name is empty"),
        Arguments.of(BadTimeout.class, "soon"),
        Arguments.of(NegativeTimeout.class, "negative"),
        Arguments.of(TwoPolicies.class, "choose one"),
        Arguments.of(UnknownRetry.class, "\"again\""));
  }

  @ParameterizedTest
  @MethodSource("faults")
  void aMethodThatCannotBeAdvisedStopsStartUp(Class<?> bean, String reason) {
    runner()
        .withUserConfiguration(bean)
        .run(
            context ->
                assertThat(context)
                    .getFailure()
                    .hasMessageContainingAll(bean.getName() + ".work", reason));
  }

  interface Store<K> {
    @LockAdvisory(key = "#key")
    <T> Mono<T> inherited(K key, Mono<T> body);

    @LockAdvisory(key = "'outer'")
    <T> Mono<T> overridden(Mono<T> body);
  }

  @Retention(RetentionPolicy.RUNTIME)
  @LockTable(table = "schema")
  @interface Migration {}

  static class Shelf implements Store<String> {
    @Override
    public <T> Mono<T> inherited(String otherName, Mono<T> body) {
      return body;
    }

    @Override
    @LockAdvisory(key = "'inner'")
    public <T> Mono<T> overridden(Mono<T> body) {
      return body;
    }

    @Migration
    public <T> Mono<T> inNoInterface(Mono<T> body) {
      return body;
    }
  }

  @Test
  void annotationsAreInheritedOverriddenAndComposed() {
    runner()
        .withUserConfiguration(Shelf.class)
        .run(
            context -> {
              Mono<List<String>> held = held(context.getBean(LockService.class));
              Shelf shelf = context.getBean(Shelf.class);
              Store<String> store = shelf;
              assertThat(store.inherited("a", held).block())
                  .containsExactly("EXCLUSIVE advisory key \"a\"");
              assertThat(store.overridden(held).block())
                  .containsExactly("EXCLUSIVE advisory key \"inner\"");
              assertThat(shelf.inNoInterface(held).block())
                  .containsExactly("ACCESS_EXCLUSIVE table \"schema\"");
            });
  }

  interface Repository {
    @LockAdvisory(key = "#id")
    <T> Mono<T> find(long id, Mono<T> body);
  }

  @Test
  void anInterfaceThatOnlyAProxyImplementsIsAdvised() {
    ProxyFactory repository = new ProxyFactory();
    repository.setTarget(new Object());
    repository.setInterfaces(Repository.class);
    repository.addAdvice((MethodInterceptor) call -> call.getArguments()[1]);
    runner()
        .withBean(Repository.class, () -> (Repository) repository.getProxy())
        .run(
            context -> {
              Mono<List<String>> held = held(context.getBean(LockService.class));
              assertThat(context.getBean(Repository.class).find(7, held).block())
                  .containsExactly("EXCLUSIVE advisory key 7");
            });
  }

  static class Retried {
    @LockTable(table = "t", retry = "thrice")
    public Flux<Void> work(AtomicInteger calls) {
      calls.incrementAndGet();
      return Flux.error(new ArithmeticException());
    }
  }

  @Test
  void aRetryCanBeABeanOrInTheRegistry() {
    RetryRegistry registry =
        RetryRegistry.of(
            RetryConfig.custom().maxAttempts(3).waitDuration(Duration.ofMillis(1)).build());
    Retry thrice = registry.retry("thrice");
    for (ApplicationContextRunner runner :
        List.of(
            runner().withBean("thrice", Retry.class, () -> thrice),
            runner().withBean(RetryRegistry.class, () -> registry))) {
      runner
          .withUserConfiguration(Retried.class)
          .run(
              context -> {
                AtomicInteger calls = new AtomicInteger();
                context.getBean(Retried.class).work(calls).onErrorComplete().blockLast(PATIENCE);
                assertThat(calls).hasValue(3);
              });
    }
  }
}
