package dev.holdfast.examples.bank;

/** What an instance's locks have done since it started. */
public record Statistics(long grants, long fastPathGrants, long waits, long deadlocks) {
  /** The sum over two instances. */
  public Statistics plus(Statistics other) {
    return new Statistics(
        grants + other.grants,
        fastPathGrants + other.fastPathGrants,
        waits + other.waits,
        deadlocks + other.deadlocks);
  }
}
