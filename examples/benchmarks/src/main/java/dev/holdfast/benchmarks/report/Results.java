package dev.holdfast.benchmarks.report;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;

/** Named figures and the machine that gave them. A figure that was not measured is NaN. */
public final class Results {
  private final Map<String, Double> figures = new TreeMap<>();
  private final String machine;

  /** No figures yet, on this machine. */
  public Results() {
    this(thisMachine());
  }

  Results(String machine) {
    this.machine = machine;
  }

  /** Records a figure. */
  public void put(String name, double value) {
    figures.put(name, value);
  }

  /** A figure, or NaN. */
  public double get(String name) {
    return figures.getOrDefault(name, Double.NaN);
  }

  /** The processor, the operating system and the JVM. */
  public String machine() {
    return machine;
  }

  /** These figures over earlier ones, which are dropped if another machine gave them. */
  Results over(Results earlier) {
    Results merged = new Results(machine);
    if (machine.equals(earlier.machine)) {
      merged.figures.putAll(earlier.figures);
    }
    merged.figures.putAll(figures);
    return merged;
  }

  static Results read(Path file) throws IOException {
    List<String> lines = Files.readAllLines(file);
    Results results = new Results(lines.get(0).substring("# ".length()));
    for (String line : lines.subList(1, lines.size())) {
      String[] fields = line.split("\t", 2);
      results.put(fields[0], Double.parseDouble(fields[1]));
    }
    return results;
  }

  void write(Path file) throws IOException {
    List<String> lines = new ArrayList<>(List.of("# " + machine));
    figures.forEach(
        (name, value) -> lines.add(String.format(Locale.ROOT, "%s\t%.4f", name, value)));
    Files.write(file, lines);
  }

  private static String thisMachine() {
    return String.format(
        Locale.ROOT,
        "%d cores of %s, %s, %s %s",
        Runtime.getRuntime().availableProcessors(),
        processor(),
        System.getProperty("os.name"),
        System.getProperty("java.vm.name"),
        System.getProperty("java.version"));
  }

  private static String processor() {
    String architecture = System.getProperty("os.arch");
    try (Stream<String> lines = Files.lines(Path.of("/proc/cpuinfo"))) {
      return lines
          .filter(line -> line.startsWith("model name"))
          .map(line -> line.substring(line.indexOf(':') + 1).strip())
          .findFirst()
          .orElse(architecture);
    } catch (IOException notLinux) {
      return architecture;
    }
  }
}
