package dev.holdfast.benchmarks.report;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Writes the results file and the chart, and fills the marked sections of the performance page. */
public final class PerformancePage {
  static final String PAGE = "performance.md";
  static final String FIGURES = "performance.tsv";
  static final String CHART = "performance.svg";

  private PerformancePage() {}

  /** Writes the figures and their chart into a folder. */
  public static void saveFigures(Results results, Path folder) throws IOException {
    results.write(folder.resolve(FIGURES));
    Files.writeString(folder.resolve(CHART), Chart.draw(results));
  }

  /** Replaces the published figures that were measured anew, and redraws the page from them. */
  public static void publish(Results fresh, Path docs) throws IOException {
    Path figures = docs.resolve(FIGURES);
    (Files.exists(figures) ? fresh.over(Results.read(figures)) : fresh).write(figures);
    // Read back, so that the page shows the rounded figures of the file.
    Results results = Results.read(figures);
    saveFigures(results, docs);
    Files.writeString(docs.resolve(PAGE), fill(Files.readString(docs.resolve(PAGE)), results));
  }

  static String fill(String page, Results results) {
    page = section(page, "machine", "Measured on " + results.machine() + ".\n");
    page = section(page, "targets", Tables.targets(results));
    page = section(page, "scopes", Tables.scopes(results));
    page = section(page, "strong", Tables.strong(results));
    page = section(page, "memory", Tables.memory(results));
    page = section(page, "scaling", Tables.scaling(results));
    page = section(page, "http", Tables.http(results));
    page = section(page, "transfer", Tables.transfer(results));
    return section(page, "spring", Tables.spring(results));
  }

  private static String section(String page, String name, String content) {
    String opening = "<!-- " + name + " -->";
    int start = page.indexOf(opening);
    int end = page.indexOf("<!-- /" + name + " -->");
    if (start < 0 || end < start) {
      throw new IllegalArgumentException(PAGE + " lacks the pair of markers " + opening);
    }
    return page.substring(0, start) + opening + "\n\n" + content + "\n" + page.substring(end);
  }
}
