package dev.holdfast.benchmarks.scale;

import dev.holdfast.Table;
import dev.holdfast.benchmarks.Caller;
import dev.holdfast.benchmarks.Jvm;
import dev.holdfast.benchmarks.rivals.HoldfastLocks;
import dev.holdfast.benchmarks.rivals.Rival;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.lang.management.ManagementFactory;
import java.lang.ref.Reference;
import java.time.Duration;
import java.util.List;
import java.util.function.IntConsumer;
import java.util.function.LongUnaryOperator;
import java.util.stream.Stream;
import reactor.core.publisher.Mono;

/** What a waiter and a holder keep alive: the heap's growth between full collections. */
public final class Memory {
  /** With these options a full collection leaves live objects only. */
  public static final List<String> JVM =
      List.of("-Xmx2g", "-XX:+UseSerialGC", "-XX:MarkSweepDeadRatio=0", "-XX:-UseTLAB");

  private static final int COUNT = 100_000;
  private static final long FIRST_KEY = 1L << 40;

  private Memory() {}

  /** Reports bytes for each. */
  public static void main(String[] args) {
    for (Rival.Kind kind : List.of(Rival.Kind.HOLDFAST, Rival.Kind.PEER)) {
      Jvm.report("memory.waiter." + kind, perScope(kind, i -> FIRST_KEY));
      Jvm.report("memory.holder." + kind, perScope(kind, i -> FIRST_KEY + i));
    }
    Jvm.report("memory.row", perRowOfOneTransaction());
  }

  /** Counts all that a subscription keeps, request and operators included, but no subscriber. */
  private static double perScope(Rival.Kind kind, LongUnaryOperator keys) {
    // The deadlock check stays pending, so that whatever it keeps for a waiter is counted.
    Rival locks =
        kind == Rival.Kind.HOLDFAST
            ? new HoldfastLocks(LockService.builder().deadlockTimeout(Duration.ofHours(1)).build())
            : kind.create();
    try (locks) {
      List<Caller> callers = Stream.generate(Caller::new).limit(COUNT + 2).toList();
      double bytes =
          growth(i -> callers.get(i).start(locks.withRow(keys.applyAsLong(i), Mono.never())));
      if (callers.stream().anyMatch(Caller::isDone)) {
        throw new IllegalStateException("A scope ended that should hold or wait");
      }
      for (int i = callers.size() - 1; i >= 0; i--) {
        callers.get(i).cancel();
      }
      return bytes;
    }
  }

  private static double perRowOfOneTransaction() {
    Table accounts = Table.named("accounts");
    try (LockService locks = LockService.create()) {
      LockSession session = locks.openSession();
      LockTransaction tx = session.begin();
      double bytes =
          growth(i -> new Caller().call(tx.lock(accounts.row(FIRST_KEY + i).forUpdate())));
      session.close();
      return bytes;
    }
  }

  /** Bytes for each of COUNT additions, after two that load the classes of holding and waiting. */
  private static double growth(IntConsumer add) {
    add.accept(0);
    add.accept(1);
    long before = liveBytes();
    for (int i = 0; i < COUNT; i++) {
      add.accept(i + 2);
    }
    try {
      return (liveBytes() - before) / (double) COUNT;
    } finally {
      Reference.reachabilityFence(add);
    }
  }

  private static long liveBytes() {
    System.gc();
    System.gc();
    return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed();
  }
}
