package dev.holdfast.reactive.simulation;

import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** How often each branch was reached. */
final class Coverage {
  private final Map<Branch, long[]> counts = new EnumMap<>(Branch.class);

  void reached(Branch branch) {
    counts.computeIfAbsent(branch, unused -> new long[1])[0]++;
  }

  void reachedIf(boolean condition, Branch branch) {
    if (condition) {
      reached(branch);
    }
  }

  List<Branch> missed() {
    return Arrays.stream(Branch.values()).filter(branch -> !counts.containsKey(branch)).toList();
  }

  @Override
  public String toString() {
    StringBuilder text = new StringBuilder();
    counts.forEach((branch, count) -> text.append("%,12d %s%n".formatted(count[0], branch)));
    return text.toString();
  }
}
