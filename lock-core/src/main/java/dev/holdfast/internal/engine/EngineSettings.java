package dev.holdfast.internal.engine;

/**
 * The engine's limits and shape.
 *
 * @param partitions of the shared table; a power of two
 * @param stripes fast-path lanes for each partition; a power of two
 */
public record EngineSettings(
    long deadlockTimeoutNanos,
    long maxLocks,
    long maxRowLocks,
    long maxWaiters,
    int partitions,
    int stripes) {

  public static int partitionsFor(int processors) {
    return processors <= 16 ? 256 : 1024;
  }

  /** Enough that event loops, whose thread ids are close together, seldom share one. */
  public static int stripesFor(int processors) {
    return Math.min(64, Integer.highestOneBit(processors) * 4);
  }
}
