package dev.holdfast.reactive.simulation;

import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.concurrent.TimeUnit;
import reactor.core.Disposable;
import reactor.core.Disposables;
import reactor.core.scheduler.Scheduler;

/**
 * Virtual time in milliseconds. Unlike Reactor's virtual scheduler it can run just one timer, so
 * that the model knows the state that each timeout and each deadlock check began with.
 */
final class Clock implements Scheduler {
  private record Timer(long at, long number, Runnable task) {}

  private final Queue<Timer> timers =
      new PriorityQueue<>(Comparator.comparingLong(Timer::at).thenComparingLong(Timer::number));
  private final Queue<Runnable> ready = new ArrayDeque<>();
  private long millis;
  private long made;

  long millis() {
    return millis;
  }

  /** Gives each step a time of its own. */
  void step() {
    millis++;
  }

  long nextTimer() {
    return timers.isEmpty() ? Long.MAX_VALUE : timers.element().at();
  }

  boolean hasTimers() {
    return !timers.isEmpty();
  }

  void runNextTimer() {
    Timer timer = timers.remove();
    millis = Math.max(millis, timer.at());
    timer.task().run();
  }

  void runReadyTasks() {
    while (!ready.isEmpty()) {
      ready.remove().run();
    }
  }

  @Override
  public Disposable schedule(Runnable task) {
    ready.add(task);
    return Disposables.never();
  }

  @Override
  public Disposable schedule(Runnable task, long delay, TimeUnit unit) {
    Timer timer = new Timer(millis + unit.toMillis(delay), made++, task);
    timers.add(timer);
    return () -> timers.removeIf(other -> other.number() == timer.number());
  }

  @Override
  public long now(TimeUnit unit) {
    return unit.convert(millis, TimeUnit.MILLISECONDS);
  }

  @Override
  public Worker createWorker() {
    throw new UnsupportedOperationException("the service needs no worker");
  }
}
