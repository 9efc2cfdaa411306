package dev.holdfast.benchmarks;

import dev.holdfast.benchmarks.http.Wrk;
import dev.holdfast.benchmarks.report.PerformancePage;
import dev.holdfast.benchmarks.report.Results;
import dev.holdfast.benchmarks.report.Tables;
import dev.holdfast.benchmarks.rivals.Rival;
import dev.holdfast.benchmarks.scale.Memory;
import dev.holdfast.benchmarks.scale.Scaling;
import dev.holdfast.benchmarks.scopes.HotRowBenchmark;
import dev.holdfast.benchmarks.scopes.ScopeBenchmark;
import dev.holdfast.benchmarks.scopes.StrongLockBenchmark;
import dev.holdfast.benchmarks.scopes.TransferBenchmark;
import dev.holdfast.benchmarks.spring.SpringBenchmark;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.openjdk.jmh.runner.RunnerException;

/** Runs the benchmarks of the in-process engine and prints their ratios beside the targets. */
public final class Benchmarks {
  private static final String USAGE =
      """
      Arguments: [--short] [--publish] [part ...]
        --short    a rough figure in a fraction of the time, against the peer only
        --publish  put the figures into docs/performance.md and redraw its chart
        part       any of %s; all by default
      """;

  private interface Part {
    void run() throws Exception;
  }

  private final Results results = new Results();
  private final Map<String, Part> parts = new LinkedHashMap<>();
  private final boolean brief;
  private final Jmh jmh;

  private Benchmarks(boolean brief) {
    this.brief = brief;
    jmh = new Jmh(brief, results);
    parts.put("table", () -> scope("table"));
    parts.put("row", () -> scope("row"));
    parts.put("hot", this::hotRow);
    parts.put(
        "strong",
        () ->
            jmh.measure(StrongLockBenchmark.class, "strong", 1, "contexts", List.of(100, 100_000)));
    parts.put("memory", () -> Jvm.collect(Jvm.command(Memory.JVM, Memory.class), results));
    parts.put(
        "scaling",
        () -> Jvm.collect(Jvm.command(Scaling.JVM, Scaling.class, brief ? "1" : "3"), results));
    parts.put("http", () -> Wrk.measure(brief, results));
    parts.put(
        "transfer",
        () -> jmh.measure(TransferBenchmark.class, "transfer", 1, "retried", List.of(false, true)));
    parts.put("spring", this::spring);
  }

  /** Runs from the repository's root. */
  public static void main(String[] args) throws Exception {
    List<String> chosen = new ArrayList<>(List.of(args));
    boolean publish = chosen.remove("--publish");
    Benchmarks benchmarks = new Benchmarks(chosen.remove("--short"));
    if (!benchmarks.parts.keySet().containsAll(chosen)) {
      chosen.removeAll(benchmarks.parts.keySet());
      System.err.printf("Unknown: %s%n" + USAGE, chosen, benchmarks.parts.keySet());
      System.exit(2);
    }
    if (publish && benchmarks.brief) {
      System.err.println("The figures of a --short run are too rough to --publish.");
      System.exit(2);
    }
    benchmarks.run(chosen.isEmpty() ? List.copyOf(benchmarks.parts.keySet()) : chosen, publish);
  }

  private void run(List<String> chosen, boolean publish) throws Exception {
    Path output = Files.createDirectories(Path.of("examples", "benchmarks", "target", "results"));
    for (Map.Entry<String, Part> part : parts.entrySet()) {
      if (chosen.contains(part.getKey())) {
        System.out.println(part.getKey());
        part.getValue().run();
        PerformancePage.saveFigures(results, output);
        if (publish) {
          PerformancePage.publish(results, Path.of("docs"));
        }
      }
    }
    System.out.printf("%n%s%n%s%n", Tables.targets(results), results.machine());
    System.out.println("The figures and their chart are in " + output);
  }

  private void scope(String method) throws RunnerException {
    for (int threads = 1; threads <= 2; threads++) {
      jmh.measure(ScopeBenchmark.class, method, threads, "rival", rivals(Rival.Kind.values()));
    }
  }

  private void hotRow() throws RunnerException {
    // The floor has no queue, and the JDK's lock would need a thread for each waiter.
    List<Rival.Kind> queueing = rivals(Rival.Kind.HOLDFAST, Rival.Kind.PEER, Rival.Kind.POOL);
    jmh.measure(HotRowBenchmark.class, "hot", 1, "rival", queueing);
  }

  private void spring() throws RunnerException {
    for (String method : List.of("call", "annotation")) {
      jmh.measure(SpringBenchmark.class, method, 1, "metrics", List.of(false, true));
    }
  }

  private List<Rival.Kind> rivals(Rival.Kind... all) {
    return brief ? List.of(Rival.Kind.HOLDFAST, Rival.Kind.PEER) : List.of(all);
  }
}
