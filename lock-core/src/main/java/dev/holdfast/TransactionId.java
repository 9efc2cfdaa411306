package dev.holdfast;

import org.jspecify.annotations.Nullable;

/** Names a transaction, so that others can wait until it ends. */
public final class TransactionId {
  private final long value;

  private TransactionId(long value) {
    this.value = value;
  }

  /** The id with this {@link #value()}, for one that was stored or sent as a number. */
  public static TransactionId of(long value) {
    return new TransactionId(value);
  }

  /** The id as a number. */
  public long value() {
    return value;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof TransactionId that && value == that.value;
  }

  @Override
  public int hashCode() {
    return Long.hashCode(value);
  }

  @Override
  public String toString() {
    return Long.toString(value);
  }
}
