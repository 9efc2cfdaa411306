package dev.holdfast.reactive.contract;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.reactive.LockService;
import java.time.Duration;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Flux;
import reactor.test.util.TestLogger;
import reactor.util.Loggers;

/** The log line for a wait that outlasts the deadlock timeout. */
final class LocalWaitLogTest extends Rig {
  private final TestLogger log = new TestLogger(false);

  LocalWaitLogTest() {
    super(new LocalFixture());
  }

  private void logging(boolean on) {
    Loggers.useCustomLoggers(name -> name.equals("dev.holdfast.waits") ? log : new TestLogger());
    try {
      rebuild(builder -> builder.logLongWaits(on));
    } finally {
      Loggers.resetLoggerFactory();
    }
  }

  private List<String> logged() {
    return log.getErrContent().lines().map(line -> line.replaceAll("scope \\d+", "scope")).toList();
  }

  @Test
  void isOnByDefault() {
    try (LockService plain = LockService.create()) {
      assertThat(plain.internals().settings().logLongWaits()).isTrue();
    }
  }

  @Test
  void namesTheWaitAndItsBlockersOnce() {
    logging(true);
    hold(X.label("a"));
    queue(X.label("b\n{}"));
    fixture.pass(tick.minusMillis(1));
    assertThat(logged()).isEmpty();
    fixture.pass(Duration.ofMinutes(5));
    assertThat(logged())
        .singleElement()
        .asString()
        .endsWith(
            "Still waiting after 1000 ms: scope \"b\\u000a{}\" waits for UPDATE on row 1 of table"
                + " \"accounts\"; blocked by scope \"a\"");
  }

  @Test
  void namesTheHolderThatAPipelineWaitsForOutsideItsOwnScope() {
    logging(true);
    Flux<Integer> ids = Flux.just(1).concatWith(Flux.never());
    parks(locks.withLockMany(X.label("scan"), ids).concatMap(id -> locks.withLock(X, DONE)));
    fixture.pass(tick);
    assertThat(logged()).singleElement().asString().endsWith("blocked by scope \"scan\"");
  }

  @Test
  void saysNothingOfAShortWait() {
    logging(true);
    Work holder = hold(X);
    queue(X);
    fixture.pass(tick.dividedBy(2));
    holder.finish();
    fixture.pass(Duration.ofMinutes(5));
    assertThat(logged()).isEmpty();
  }

  @Test
  void isRateLimitedAndSaysHowManyItLeftOut() {
    logging(true);
    hold(X);
    IntStream.range(0, 25).forEach(i -> queue(X));
    fixture.pass(Duration.ofSeconds(20));
    assertThat(logged()).hasSize(10);
    queue(X);
    fixture.pass(tick);
    assertThat(logged()).hasSize(11).last().asString().contains("15 earlier long waits");
  }

  @Test
  void canBeSwitchedOff() {
    logging(false);
    hold(X);
    queue(X);
    fixture.pass(Duration.ofMinutes(5));
    assertThat(logged()).isEmpty();
  }
}
