package dev.holdfast.benchmarks;

import java.util.List;

/** Sums up repeated measurements. */
public final class Samples {
  private Samples() {}

  /** The median, which a round that the machine disturbed does not move. */
  public static double median(List<Double> samples) {
    List<Double> sorted = samples.stream().sorted().toList();
    return (sorted.get((sorted.size() - 1) / 2) + sorted.get(sorted.size() / 2)) / 2;
  }
}
