package dev.holdfast.internal.engine;

import dev.holdfast.LockKind;
import dev.holdfast.internal.spi.Usage;
import dev.holdfast.internal.target.Target;
import java.util.Arrays;
import java.util.List;

/** The partitions, the fast path in front of them, and the limits that they share. */
final class SharedTable {
  final FastPath fastPath;
  final Budget locks;
  final Budget rows;
  final Budget waiters;
  private final Partition[] partitions;

  SharedTable(EngineSettings settings) {
    fastPath = new FastPath(settings.partitions(), settings.stripes());
    locks = new Budget("maxLocks", settings.maxLocks());
    rows = new Budget("maxRowLocks", settings.maxRowLocks());
    waiters = new Budget("maxWaiters", settings.maxWaiters());
    partitions = new Partition[settings.partitions()];
    Arrays.setAll(partitions, index -> new Partition(index, this));
  }

  Partition partitionOf(Target target) {
    return partitions[target.hashCode() & (partitions.length - 1)];
  }

  List<Partition> partitions() {
    return Arrays.asList(partitions);
  }

  Budget budgetOf(Target target) {
    return target.kind() == LockKind.ROW ? rows : locks;
  }

  /**
   * Calls in the partitions' spare credits, so that nobody is refused below the limit. Expects no
   * latch. Returns whether the budget now has a credit.
   */
  boolean reclaim(Budget budget) {
    for (Partition partition : partitions) {
      if (partition.hasSpareCredits()) {
        synchronized (partition) {
          partition.returnSpareCredits();
        }
      }
    }
    return !budget.isEmpty();
  }

  /** Exact when the table is at rest. */
  Usage usage() {
    long spareEntries = 0;
    long spareWaiters = 0;
    long[] onFastPath = {0};
    for (Partition partition : partitions) {
      synchronized (partition) {
        spareEntries += partition.spareEntries();
        spareWaiters += partition.spareWaiters();
        fastPath.forEachHold(partition.index, hold -> onFastPath[0]++);
      }
    }
    long waiting = Math.max(0, waiters.taken() - spareWaiters);
    long shared = Math.max(0, locks.taken() + rows.taken() - spareEntries - waiting);
    return new Usage(shared + onFastPath[0], waiting);
  }
}
