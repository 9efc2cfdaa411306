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

  /** These limits, in a shape that suits a machine with this many processors. */
  public static EngineSettings forProcessors(
      int processors, long deadlockTimeoutNanos, long maxLocks, long maxRowLocks, long maxWaiters) {
    return new EngineSettings(
        deadlockTimeoutNanos,
        maxLocks,
        maxRowLocks,
        maxWaiters,
        processors <= 16 ? 256 : 1024,
        Math.min(64, Integer.highestOneBit(processors) * 4));
  }
}
