package dev.holdfast.benchmarks.report;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PerformancePageTest {
  private static final Path DOCS = Path.of(System.getProperty("repository.root", "../.."), "docs");

  @Test
  void thePageAndTheChartShowThePublishedFigures() throws IOException {
    Results results = Results.read(DOCS.resolve(PerformancePage.FIGURES));
    String page = Files.readString(DOCS.resolve(PerformancePage.PAGE));

    assertThat(page).isEqualTo(PerformancePage.fill(page, results));
    assertThat(DOCS.resolve(PerformancePage.CHART)).hasContent(Chart.draw(results));
  }

  @Test
  void aMissIsShownAsAMissAndWhatWasNotMeasuredIsLeftOut() {
    Results results = new Results("a laptop");
    results.put("table.HOLDFAST.1", 9);
    results.put("table.PEER.1", 5);
    results.put("memory.row", 100);

    assertThat(Tables.targets(results).replaceAll(" +", " ").lines().skip(2))
        .containsExactly(
            "| Weak table lock, one thread | 1.80x the peer | at least 2.00x the peer | **no** |",
            "| Held row lock | 100 bytes | at most 100 bytes | yes |");
  }

  @Test
  void aPartialRunKeepsTheOtherFiguresOfTheSameMachineOnly(@TempDir Path docs) throws IOException {
    Files.copy(DOCS.resolve(PerformancePage.PAGE), docs.resolve(PerformancePage.PAGE));

    publish(docs, "a laptop", "memory.row");
    assertThat(publish(docs, "a laptop", "hot.PEER.1").get("memory.row")).isEqualTo(1);
    assertThat(publish(docs, "a server", "hot.PEER.1").get("memory.row")).isNaN();
  }

  private static Results publish(Path docs, String machine, String figure) throws IOException {
    Results results = new Results(machine);
    results.put(figure, 1);
    PerformancePage.publish(results, docs);
    return Results.read(docs.resolve(PerformancePage.FIGURES));
  }
}
