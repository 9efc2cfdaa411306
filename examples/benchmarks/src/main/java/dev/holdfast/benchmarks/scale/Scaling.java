package dev.holdfast.benchmarks.scale;

import dev.holdfast.benchmarks.Jvm;
import dev.holdfast.benchmarks.Samples;
import dev.holdfast.benchmarks.report.Tables;
import dev.holdfast.reactive.LockService;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import reactor.test.scheduler.VirtualTimeScheduler;

/** The time for each waiter to park, be cancelled, be granted and be checked for deadlock. */
public final class Scaling {
  /** A young generation that holds a whole round, so that no step is charged for a collection. */
  public static final List<String> JVM =
      List.of("-Xms5g", "-Xmx5g", "-Xmn4g", "-XX:+UseParallelGC", "-XX:+AlwaysPreTouch");

  private static final Duration DEADLOCK_TIMEOUT = Duration.ofHours(1);

  private final Map<String, List<Double>> samples = new LinkedHashMap<>();
  private final Crowd.Shape shape;
  private final int size;

  private Scaling(Crowd.Shape shape, int size) {
    this.shape = shape;
    this.size = size;
  }

  /** Reports median nanoseconds. The argument is the number of rounds at the largest size. */
  public static void main(String[] args) {
    int rounds = Integer.parseInt(args[0]);
    for (Crowd.Shape shape : Crowd.Shape.values()) {
      new Scaling(shape, Tables.SIZES.get(0)).run(30);
      for (int i = 0; i < Tables.SIZES.size(); i++) {
        Scaling scaling = new Scaling(shape, Tables.SIZES.get(i));
        scaling.run(rounds + 4 * (Tables.SIZES.size() - 1 - i));
        scaling.report();
      }
    }
  }

  private void run(int rounds) {
    for (int round = 0; round < rounds; round++) {
      System.gc();
      parkAndCancel();
      System.gc();
      checkAndDrain();
    }
  }

  private void parkAndCancel() {
    try (LockService locks = builder().build()) {
      Crowd crowd = new Crowd(locks, shape, size);
      time("park", crowd::park);
      crowd.requireParked();
      time("cancel", crowd::cancel);
      crowd.requireNothingLeft();
    }
  }

  /** In virtual time, every check falls due at once and runs on this thread. */
  private void checkAndDrain() {
    VirtualTimeScheduler clock = VirtualTimeScheduler.create();
    try (LockService locks = builder().scheduler(clock).build()) {
      Crowd crowd = new Crowd(locks, shape, size);
      crowd.park();
      time("check", () -> clock.advanceTimeBy(DEADLOCK_TIMEOUT.multipliedBy(3).dividedBy(2)));
      crowd.requireParked();
      time("drain", crowd::drain);
      crowd.requireFinished();
      crowd.requireNothingLeft();
    }
  }

  private static LockService.Builder builder() {
    return LockService.builder().deadlockTimeout(DEADLOCK_TIMEOUT);
  }

  private void time(String step, Runnable action) {
    long start = System.nanoTime();
    action.run();
    double each = (System.nanoTime() - start) / (double) size;
    samples.computeIfAbsent(step, absent -> new ArrayList<>()).add(each);
  }

  private void report() {
    String prefix = "scaling." + shape.name().toLowerCase(Locale.ROOT) + ".";
    samples.forEach((step, times) -> Jvm.report(prefix + step + "." + size, Samples.median(times)));
  }
}
