package dev.holdfast.reactive.contract;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.reactive.LockService;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import reactor.core.publisher.Hooks;
import reactor.test.scheduler.VirtualTimeScheduler;

/** The engine in this JVM, in virtual time. Everything happens on the test's thread. */
final class LocalFixture extends Fixture {
  private final VirtualTimeScheduler time = VirtualTimeScheduler.create();
  private final List<Throwable> dropped = new CopyOnWriteArrayList<>();

  @Override
  protected LockService build(Consumer<LockService.Builder> settings) {
    Hooks.onErrorDropped(dropped::add);
    LockService.Builder builder = LockService.builder().scheduler(time);
    settings.accept(builder);
    return builder.build();
  }

  @Override
  protected Duration tick() {
    return Duration.ofSeconds(1);
  }

  @Override
  protected void pass(Duration span) {
    time.advanceTimeBy(span);
  }

  @Override
  protected boolean virtualTime() {
    return true;
  }

  @Override
  protected boolean settle(long since) {
    time.advanceTime();
    return false;
  }

  @Override
  public void close() {
    Hooks.resetOnErrorDropped();
    time.dispose();
    assertThat(dropped).as("errors that no subscriber saw").isEmpty();
  }
}
