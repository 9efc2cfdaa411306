package dev.holdfast.reactive;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import dev.holdfast.Advisory;
import dev.holdfast.LockRequest;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.time.Duration;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongFunction;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.reactivestreams.Publisher;
import org.reactivestreams.tck.PublisherVerification;
import org.reactivestreams.tck.TestEnvironment;
import org.testng.SkipException;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** The Reactive Streams test kit on each operator, granted at once and after a wait. */
final class ReactiveStreamsTest {
  private static final LockRequest TAKEN = Advisory.key("taken").exclusive();

  private final LockService locks = LockService.create();
  private final LockSession other = locks.openSession();
  private final Queue<LockSession> sessions = new ConcurrentLinkedQueue<>();
  private final AtomicLong keys = new AtomicLong();

  @AfterEach
  void close() {
    sessions.forEach(LockSession::close);
    other.close();
    locks.close();
  }

  /** Shared, because the kit subscribes to one publisher several times at once. */
  private LockRequest free() {
    return Advisory.key(keys.incrementAndGet()).shared();
  }

  /** A request that is granted on another thread, a moment from now. */
  private LockRequest soon() {
    Advisory key = Advisory.key(keys.incrementAndGet());
    locks.withLock(key.exclusive(), Mono.delay(Duration.ofMillis(2))).subscribe();
    return key.shared();
  }

  private LockTransaction transaction() {
    LockSession session = locks.openSession();
    sessions.add(session);
    return session.begin();
  }

  private static Mono<Long> atMostOne(long count) {
    return count == 0 ? Mono.empty() : Mono.just(1L);
  }

  private static Flux<Long> many(long count) {
    return Flux.fromIterable(() -> LongStream.range(0, count).iterator());
  }

  @TestFactory
  Stream<DynamicTest> everyOperatorKeepsTheRules() {
    other.lock(TAKEN).block();
    LockRequest refused = TAKEN.noWait();
    Publisher<?> monoFails = locks.withLock(refused, Mono.empty());
    Publisher<?> fluxFails = locks.withLockMany(refused, Flux.empty());
    // lock starts on demand, and the kit gives a failing publisher none.
    Publisher<?> callFails = transaction().lock(refused).then();
    long any = Long.MAX_VALUE - 1;
    return Stream.of(
        kit("withLock", 1, n -> locks.withLock(free(), atMostOne(n)), monoFails),
        kit("withLock after a wait", 1, n -> locks.withLock(soon(), atMostOne(n)), monoFails),
        kit("withLockMany", any, n -> locks.withLockMany(free(), many(n)), fluxFails),
        kit("withLockMany after a wait", any, n -> locks.withLockMany(soon(), many(n)), fluxFails),
        kit("lock", 1, n -> n == 0 ? Mono.empty() : transaction().lock(free()), callFails),
        kit(
            "lock after a wait",
            1,
            n -> n == 0 ? Mono.empty() : transaction().lock(soon()),
            callFails));
  }

  private static DynamicTest kit(
      String name, long most, LongFunction<Publisher<?>> publisher, Publisher<?> failing) {
    // Long for a signal that must come, short for one that must not.
    TestEnvironment environment = new TestEnvironment(10_000, 10, 10);
    PublisherVerification<Object> kit =
        new PublisherVerification<>(environment, 20) {
          @Override
          public Publisher<Object> createPublisher(long elements) {
            return publisher.apply(elements)::subscribe;
          }

          @Override
          public Publisher<Object> createFailedPublisher() {
            return failing::subscribe;
          }

          @Override
          public long maxElementsFromPublisher() {
            return most;
          }
        };
    return dynamicTest(name, () -> verify(kit));
  }

  /** The kit is written for TestNG, so its rules are called from here. */
  private static void verify(PublisherVerification<Object> kit) throws Exception {
    int kept = 0;
    for (Method rule : PublisherVerification.class.getMethods()) {
      if (rule.getName().matches("(required|optional|stochastic)_.*")) {
        kit.setUp();
        kept += keeps(kit, rule) ? 1 : 0;
      }
    }
    assertThat(kept).as("rules kept").isEqualTo(kit.maxElementsFromPublisher() == 1 ? 12 : 31);
  }

  /** False for a rule that does not apply: it needs more elements than a {@code Mono} has. */
  private static boolean keeps(PublisherVerification<Object> kit, Method rule) throws Exception {
    try {
      rule.invoke(kit);
      return true;
    } catch (InvocationTargetException thrown) {
      if (thrown.getCause() instanceof SkipException skip
          && skip.getMessage().contains("required elements")) {
        return false;
      }
      throw new AssertionError(rule.getName(), thrown.getCause());
    }
  }
}
