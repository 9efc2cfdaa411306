package dev.holdfast.reactive.internal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import java.time.Instant;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;
import reactor.core.Disposable;
import reactor.core.scheduler.Scheduler;
import reactor.core.scheduler.Schedulers;

/** A service's time: the user's scheduler, or else Reactor's parallel one. */
public final class Timers {
  private final Scheduler scheduler;
  private final boolean chosen;

  public Timers(@Nullable Scheduler chosen) {
    this.scheduler = chosen == null ? Schedulers.parallel() : chosen;
    this.chosen = chosen != null;
  }

  public Scheduler scheduler() {
    return scheduler;
  }

  /** Whether the user chose the scheduler, so that deadlock checks belong on it too. */
  public boolean isChosen() {
    return chosen;
  }

  public long nanoTime() {
    return scheduler.now(NANOSECONDS);
  }

  public Instant now() {
    return Instant.ofEpochMilli(scheduler.now(MILLISECONDS));
  }

  /** A timer must not be lost, so one that the scheduler refuses goes to the parallel one. */
  public Disposable after(long nanos, Runnable task) {
    try {
      return scheduler.schedule(task, nanos, NANOSECONDS);
    } catch (RejectedExecutionException full) {
      return Schedulers.parallel().schedule(task, nanos, NANOSECONDS);
    }
  }

  public boolean tryExecute(Runnable task) {
    try {
      scheduler.schedule(task);
      return true;
    } catch (RejectedExecutionException full) {
      return false;
    }
  }
}
