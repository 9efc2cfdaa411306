package dev.holdfast.benchmarks.report;

import dev.holdfast.benchmarks.rivals.Rival;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/** The results as Markdown tables, padded so that they read well in a terminal too. */
public final class Tables {
  /** The numbers of waiters in the scaling benchmark. */
  public static final List<Integer> SIZES = List.of(10_000, 100_000, 1_000_000);

  static final List<String> STEPS = List.of("park", "cancel", "drain", "check");

  private final List<List<String>> rows = new ArrayList<>();

  private Tables(String... header) {
    row(header);
  }

  /** Each measured target, and whether it is met. */
  public static String targets(Results results) {
    Tables table = new Tables("Work", "Measured", "Target", "Met");
    for (Target target : Target.of(results)) {
      table.row(target.work(), target.measured(), target.goal(), target.met() ? "yes" : "**no**");
    }
    return table.render();
  }

  static String scopes(Results results) {
    Tables table =
        new Tables(
            "Lock",
            "Table, 1 thread",
            "Table, 2 threads",
            "Row, 1 thread",
            "Row, 2 threads",
            "Hot row",
            "Bytes per row scope");
    for (Rival.Kind rival : Rival.Kind.values()) {
      table.row(
          rival.title(),
          speed(results, "table." + rival + ".1"),
          speed(results, "table." + rival + ".2"),
          speed(results, "row." + rival + ".1"),
          speed(results, "row." + rival + ".2"),
          speed(results, "hot." + rival + ".1"),
          whole(results.get("row." + rival + ".1.bytes")));
    }
    return table.render();
  }

  static String strong(Results results) {
    Tables table = new Tables("Open contexts", "Nanoseconds per strong scope");
    for (int contexts : List.of(100, 100_000)) {
      table.row(whole(contexts), whole(1000 / results.get("strong." + contexts + ".1")));
    }
    return table.render();
  }

  static String memory(Results results) {
    Tables table =
        new Tables("Bytes kept for", Rival.Kind.HOLDFAST.title(), Rival.Kind.PEER.title());
    table.row(
        "A parked row scope",
        whole(results.get("memory.waiter.HOLDFAST")),
        whole(results.get("memory.waiter.PEER")));
    table.row(
        "A running row scope",
        whole(results.get("memory.holder.HOLDFAST")),
        whole(results.get("memory.holder.PEER")));
    table.row("One more row lock in a transaction", whole(results.get("memory.row")), "");
    return table.render();
  }

  static String scaling(Results results) {
    List<String> header = new ArrayList<>(List.of("Nanoseconds per waiter"));
    SIZES.forEach(size -> header.add(whole(size)));
    Tables table = new Tables(header.toArray(String[]::new));
    for (String shape : List.of("queue", "chain")) {
      for (String step : STEPS) {
        List<String> row = new ArrayList<>(List.of("One " + shape + ": " + step));
        SIZES.forEach(
            size -> row.add(whole(results.get("scaling." + shape + "." + step + "." + size))));
        table.rows.add(row);
      }
    }
    return table.render();
  }

  static String http(Results results) {
    Tables table =
        new Tables("Requests a second", "With locks", "Without", "Lowest ratio", "Highest ratio");
    for (String route : List.of("balance", "transfer")) {
      table.row(
          "A " + route,
          whole(results.get("http." + route + ".locked")),
          whole(results.get("http." + route + ".unlocked")),
          percent(results.get("http." + route + ".ratio.lowest")),
          percent(results.get("http." + route + ".ratio.highest")));
    }
    return table.render();
  }

  static String transfer(Results results) {
    Tables table = new Tables("Without HTTP", "Nanoseconds", "Bytes");
    table.cost(results, "A transaction with two row locks", "transfer.false.1");
    table.cost(results, "The same in `LockRetry`", "transfer.true.1");
    return table.render();
  }

  static String spring(Results results) {
    Tables table = new Tables("One row scope", "Nanoseconds", "Bytes");
    table.cost(results, "`withLock`", "call.false.1");
    table.cost(results, "`withLock`, with metrics", "call.true.1");
    table.cost(results, "`@LockRow`", "annotation.false.1");
    table.cost(results, "`@LockRow`, with metrics", "annotation.true.1");
    return table.render();
  }

  private void cost(Results results, String title, String name) {
    row(title, whole(1000 / results.get(name)), whole(results.get(name + ".bytes")));
  }

  private static String speed(Results results, String name) {
    double speed = results.get(name);
    return Double.isNaN(speed)
        ? ""
        : String.format(Locale.ROOT, "%.1f ± %.1f", speed, results.get(name + ".error"));
  }

  private static String percent(double ratio) {
    return Double.isNaN(ratio) ? "" : String.format(Locale.ROOT, "%.1f%%", 100 * ratio);
  }

  private static String whole(double value) {
    return Double.isNaN(value) ? "" : String.format(Locale.ROOT, "%,.0f", value);
  }

  private void row(String... cells) {
    rows.add(List.of(cells));
  }

  private String render() {
    int[] widths = new int[rows.get(0).size()];
    for (List<String> row : rows) {
      for (int i = 0; i < widths.length; i++) {
        widths[i] = Math.max(widths[i], row.get(i).length());
      }
    }
    List<String> lines = new ArrayList<>();
    rows.forEach(row -> lines.add(line(row, widths)));
    lines.add(1, lines.get(0).replaceAll("[^|]", "-"));
    return String.join("\n", lines) + "\n";
  }

  private static String line(List<String> cells, int[] widths) {
    StringBuilder line = new StringBuilder("|");
    for (int i = 0; i < widths.length; i++) {
      line.append(' ')
          .append(cells.get(i))
          .append(" ".repeat(widths[i] - cells.get(i).length()))
          .append(" |");
    }
    return line.toString();
  }
}
