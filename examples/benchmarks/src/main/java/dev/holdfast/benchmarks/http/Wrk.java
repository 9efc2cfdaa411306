package dev.holdfast.benchmarks.http;

import dev.holdfast.benchmarks.Samples;
import dev.holdfast.benchmarks.report.Results;
import dev.holdfast.examples.bank.demo.Instance;
import java.io.IOException;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Runs wrk against a route with locks and without, in alternation. */
public final class Wrk {
  private static final Path SCRIPT =
      Path.of("examples", "benchmarks", "src", "main", "lua", "bank.lua");
  private static final Pattern COUNTS = Pattern.compile("locked (\\d+) unlocked (\\d+)");
  private static final List<String> ROUTES = List.of("balance", "transfer");

  private record Rates(double locked, double unlocked) {}

  private final URI bank;

  private Wrk(URI bank) {
    this.bank = bank;
  }

  /** Records requests a second and their ratio. Without wrk, says so and records nothing. */
  public static void measure(boolean brief, Results results)
      throws IOException, InterruptedException {
    if (!isInstalled()) {
      System.out.println("  skipped: wrk is not on the PATH");
      return;
    }
    List<String> settings =
        List.of("--bank.latency=0", "--bank.accounts=65536", "--bank.opening-balance=1000000000");
    try (Instance instance =
        new Instance(
            List.of("-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:+AlwaysPreTouch"),
            UnlockedBank.class,
            settings)) {
      Wrk wrk = new Wrk(instance.address());
      // Long, because under this load the JIT compiler gets only a share of two cores.
      for (int round = 0; round < 15; round++) {
        for (String route : ROUTES) {
          wrk.run(route);
        }
      }
      for (String route : ROUTES) {
        wrk.compare(route, brief ? 3 : 11, results);
      }
    }
  }

  private void compare(String route, int times, Results results)
      throws IOException, InterruptedException {
    List<Rates> runs = new ArrayList<>();
    for (int i = 0; i < times; i++) {
      runs.add(run(route));
    }
    List<Double> ratios = runs.stream().map(run -> run.locked / run.unlocked).sorted().toList();
    String name = "http." + route;
    results.put(name + ".locked", Samples.median(runs.stream().map(Rates::locked).toList()));
    results.put(name + ".unlocked", Samples.median(runs.stream().map(Rates::unlocked).toList()));
    results.put(name + ".ratio", Samples.median(ratios));
    results.put(name + ".ratio.lowest", ratios.get(0));
    results.put(name + ".ratio.highest", ratios.get(times - 1));
    System.out.printf(
        "  %-10s %,8.0f a second with locks, %,8.0f without; ratios from %.3f to %.3f%n",
        route,
        results.get(name + ".locked"),
        results.get(name + ".unlocked"),
        ratios.get(0),
        ratios.get(times - 1));
  }

  /** Two seconds, of which each side has one, so its count is its rate. */
  private Rates run(String route) throws IOException, InterruptedException {
    Process wrk =
        new ProcessBuilder(
                "wrk",
                "-t1",
                "-c32",
                "-d2s",
                "--timeout",
                "10s",
                "-s",
                SCRIPT.toString(),
                bank + "/" + route)
            .redirectErrorStream(true)
            .start();
    String output = new String(wrk.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
    Matcher counts = COUNTS.matcher(output);
    if (wrk.waitFor() != 0
        || !counts.find()
        || output.contains("Non-2xx")
        || output.contains("Socket errors")) {
      throw new IOException("wrk did not run cleanly:\n" + output);
    }
    return new Rates(Double.parseDouble(counts.group(1)), Double.parseDouble(counts.group(2)));
  }

  private static boolean isInstalled() throws InterruptedException {
    try {
      new ProcessBuilder("wrk", "--version")
          .redirectOutput(ProcessBuilder.Redirect.DISCARD)
          .start()
          .waitFor();
      return true;
    } catch (IOException notFound) {
      return false;
    }
  }
}
