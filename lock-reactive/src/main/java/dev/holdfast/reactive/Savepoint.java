package dev.holdfast.reactive;

import reactor.core.publisher.Mono;

/** A point in a transaction. Both methods act on subscription, and end every later savepoint. */
public final class Savepoint {
  private final Savepoints savepoints;

  /** How many savepoints were open before this one. */
  final int depth;

  /** How many requests were recorded before this one. */
  final int calls;

  Savepoint(Savepoints savepoints, int depth, int calls) {
    this.savepoints = savepoints;
    this.depth = depth;
    this.calls = calls;
  }

  /**
   * Fails the requests made since this point that are still parked, and releases the others. As in
   * PostgreSQL, the savepoint stays, and can be rolled back to again.
   */
  public Mono<Void> rollback() {
    return Mono.defer(() -> savepoints.rollback(this));
  }

  /** Ends this savepoint. The locks taken since stay with the transaction. */
  public Mono<Void> release() {
    return Mono.fromRunnable(() -> savepoints.release(this));
  }
}
