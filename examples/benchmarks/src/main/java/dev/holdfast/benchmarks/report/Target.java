package dev.holdfast.benchmarks.report;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/** A figure beside the bound that it should reach. The format spells both. */
record Target(String work, String format, Side side, double bound, double value) {
  enum Side {
    AT_LEAST,
    AT_MOST,
    UNDER
  }

  private static final String TIMES_PEER = "%.2fx the peer";

  /** The targets that the results have figures for. */
  static List<Target> of(Results results) {
    List<Target> targets = new ArrayList<>();
    targets.add(speed(results, "Weak table lock, one thread", "table", 1, 2));
    targets.add(speed(results, "Weak table lock, two threads", "table", 2, 4));
    targets.add(speed(results, "Row lock, one thread", "row", 1, 2.5));
    targets.add(speed(results, "Row lock, two threads", "row", 2, 3));
    targets.add(speed(results, "Hot row, 64 queued", "hot", 1, 1.5));
    targets.add(
        new Target(
            "Allocation per row scope",
            "%.2f of the peer's",
            Side.UNDER,
            1.0 / 3,
            results.get("row.HOLDFAST.1.bytes") / results.get("row.PEER.1.bytes")));
    targets.add(
        new Target(
            "Strong lock beside 100,000 open contexts, against 100",
            "%.2fx the time",
            Side.UNDER,
            2,
            results.get("strong.100.1") / results.get("strong.100000.1")));
    targets.add(
        new Target(
            "Parked waiter",
            "%.0f bytes",
            Side.AT_MOST,
            400,
            results.get("memory.waiter.HOLDFAST")));
    targets.add(
        new Target("Held row lock", "%.0f bytes", Side.AT_MOST, 100, results.get("memory.row")));
    targets.add(growth(results, "Time per waiter in one queue, worst tenfold step", "queue"));
    targets.add(growth(results, "Time per waiter in one chain, worst tenfold step", "chain"));
    targets.add(http(results, "Bank over HTTP, balance", "balance"));
    targets.add(http(results, "Bank over HTTP, transfer", "transfer"));
    targets.removeIf(target -> Double.isNaN(target.value));
    return targets;
  }

  private static Target speed(
      Results results, String work, String method, int threads, double bound) {
    double ratio =
        results.get(method + ".HOLDFAST." + threads) / results.get(method + ".PEER." + threads);
    return new Target(work, TIMES_PEER, Side.AT_LEAST, bound, ratio);
  }

  private static Target growth(Results results, String work, String shape) {
    double worst = 0;
    for (String step : Tables.STEPS) {
      String name = "scaling." + shape + "." + step + ".";
      for (int i = 1; i < Tables.SIZES.size(); i++) {
        worst =
            Math.max(
                worst,
                results.get(name + Tables.SIZES.get(i))
                    / results.get(name + Tables.SIZES.get(i - 1)));
      }
    }
    return new Target(work, "%.2fx", Side.UNDER, 2, worst);
  }

  private static Target http(Results results, String work, String route) {
    return new Target(
        work,
        "%.1f%% of no locks",
        Side.AT_LEAST,
        97,
        100 * results.get("http." + route + ".ratio"));
  }

  boolean met() {
    return switch (side) {
      case AT_LEAST -> value >= bound;
      case AT_MOST -> value <= bound;
      case UNDER -> value < bound;
    };
  }

  String measured() {
    return String.format(Locale.ROOT, format, value);
  }

  String goal() {
    return side.name().toLowerCase(Locale.ROOT).replace('_', ' ')
        + " "
        + String.format(Locale.ROOT, format, bound);
  }
}
