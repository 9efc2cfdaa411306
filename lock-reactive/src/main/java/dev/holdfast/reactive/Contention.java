package dev.holdfast.reactive;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.holdfast.DeadlockException;
import dev.holdfast.internal.target.Target;
import dev.holdfast.reactive.internal.Outcome;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;

/** Keeps the statistics. Only a request that waits or deadlocks comes here. */
final class Contention {
  private static final int MOST_TARGETS = 1024;
  private static final int MOST_DEADLOCKS = 32;

  /** A report is kept for long, so the cycle of a huge deadlock is cut. */
  private static final int MOST_EDGES = 100;

  /** The figures of one target. */
  static final class Counters {
    private final AtomicLong waits = new AtomicLong();
    private final AtomicLong waitNanos = new AtomicLong();
    private final AtomicLong timeouts = new AtomicLong();
    private final AtomicLong deadlocks = new AtomicLong();

    void endWait(long nanos, Outcome outcome) {
      waitNanos.addAndGet(nanos);
      if (outcome == Outcome.TIMEOUT) {
        timeouts.incrementAndGet();
      } else if (outcome == Outcome.DEADLOCK) {
        deadlocks.incrementAndGet();
      }
    }
  }

  // Caffeine keeps the targets that are waited for most often. Its upkeep runs on the caller, so
  // that the service has no thread for it.
  private final Cache<Target, Counters> targets =
      Caffeine.newBuilder().maximumSize(MOST_TARGETS).executor(Runnable::run).build();

  /** By number; each report takes the place of the one {@link #MOST_DEADLOCKS} before it. */
  private final Cache<Long, LockStatistics.Deadlock> reports =
      Caffeine.newBuilder().executor(Runnable::run).build();

  private final AtomicLong deadlocks = new AtomicLong();

  Counters beginWait(Target target) {
    Counters counters = targets.get(target, unused -> new Counters());
    counters.waits.incrementAndGet();
    return counters;
  }

  void record(Instant time, DeadlockException deadlock) {
    long number = deadlocks.incrementAndGet();
    List<DeadlockException.Edge> cycle = deadlock.cycle().stream().limit(MOST_EDGES).toList();
    reports.put(number % MOST_DEADLOCKS, new LockStatistics.Deadlock(number, time, cycle));
  }

  LockStatistics statistics() {
    return new LockStatistics(
        targets.asMap().entrySet().stream()
            .map(Contention::hotSpot)
            .sorted(Comparator.comparingLong(LockStatistics.HotSpot::waits).reversed())
            .toList(),
        reports.asMap().values().stream()
            .sorted(Comparator.comparingLong(LockStatistics.Deadlock::number).reversed())
            .toList());
  }

  private static LockStatistics.HotSpot hotSpot(Map.Entry<Target, Counters> entry) {
    Counters counters = entry.getValue();
    return new LockStatistics.HotSpot(
        entry.getKey(),
        counters.waits.get(),
        Duration.ofNanos(counters.waitNanos.get()),
        counters.timeouts.get(),
        counters.deadlocks.get());
  }
}
