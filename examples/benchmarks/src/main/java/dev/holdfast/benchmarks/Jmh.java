package dev.holdfast.benchmarks;

import dev.holdfast.benchmarks.report.Results;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.profile.GCProfiler;
import org.openjdk.jmh.results.Result;
import org.openjdk.jmh.results.RunResult;
import org.openjdk.jmh.runner.Runner;
import org.openjdk.jmh.runner.RunnerException;
import org.openjdk.jmh.runner.options.OptionsBuilder;
import org.openjdk.jmh.runner.options.TimeValue;
import org.openjdk.jmh.runner.options.VerboseMode;

/** Runs JMH benchmarks with the same settings for every rival. */
final class Jmh {
  private final boolean brief;
  private final Results results;

  Jmh(boolean brief, Results results) {
    this.brief = brief;
    this.results = results;
  }

  /**
   * Measures one method for each value of its parameter. Records {@code method.value.threads} in
   * operations a microsecond, with its {@code .error} and its {@code .bytes} an operation.
   */
  void measure(Class<?> type, String method, int threads, String parameter, List<?> values)
      throws RunnerException {
    TimeValue iteration = TimeValue.milliseconds(brief ? 300 : 400);
    for (Object value : values) {
      RunResult run =
          new Runner(
                  new OptionsBuilder()
                      .include(type.getName() + "." + method + "$")
                      .param(parameter, value.toString())
                      .threads(threads)
                      .mode(Mode.Throughput)
                      .timeUnit(TimeUnit.MICROSECONDS)
                      .forks(brief ? 1 : 2)
                      .warmupIterations(brief ? 4 : 5)
                      .warmupTime(iteration)
                      .measurementIterations(brief ? 3 : 5)
                      .measurementTime(iteration)
                      .jvmArgs("-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:+AlwaysPreTouch")
                      .addProfiler(GCProfiler.class)
                      .shouldFailOnError(true)
                      .verbosity(VerboseMode.SILENT)
                      .build())
              .runSingle();
      String name = method + "." + value + "." + threads;
      Result<?> speed = run.getPrimaryResult();
      Result<?> allocation = run.getSecondaryResults().get("gc.alloc.rate.norm");
      results.put(name, speed.getScore());
      results.put(name + ".error", speed.getScoreError());
      results.put(name + ".bytes", allocation == null ? Double.NaN : allocation.getScore());
      System.out.printf(
          "  %-24s %8.2f +- %-6.2f a microsecond %7.0f bytes%n",
          name, speed.getScore(), speed.getScoreError(), results.get(name + ".bytes"));
    }
  }
}
