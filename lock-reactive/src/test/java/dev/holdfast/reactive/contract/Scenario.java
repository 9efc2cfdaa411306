package dev.holdfast.reactive.contract;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;

/** Commands with the answers that PostgreSQL gave. The format is in {@code scenarios/README.md}. */
record Scenario(String name, List<String> lines) {
  private static final List<String> FILES =
      List.of("tables", "wide", "reorder", "rows", "advisory", "savepoints", "inheritance");

  static List<Scenario> all() {
    return FILES.stream().flatMap(Scenario::read).toList();
  }

  /** At most {@code size} scenarios, the same ones for the same seed. */
  static List<Scenario> sample(int size, long seed) {
    List<Scenario> all = new ArrayList<>(all());
    if (size >= all.size()) {
      return all;
    }
    Collections.shuffle(all, new Random(seed));
    return all.subList(0, size);
  }

  private static Stream<Scenario> read(String file) {
    try (InputStream in = Scenario.class.getResourceAsStream("/scenarios/" + file + ".txt")) {
      return Stream.of(new String(in.readAllBytes(), UTF_8).split("(?m)^scenario ", -1))
          .skip(1)
          .map(text -> text.lines().filter(line -> !line.isBlank()).toList())
          .map(lines -> new Scenario(lines.get(0), lines.subList(1, lines.size())));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
