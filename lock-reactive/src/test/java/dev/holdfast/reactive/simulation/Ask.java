package dev.holdfast.reactive.simulation;

import java.util.List;

/** The model's request: what was asked, by whom, and what its subscriber has heard. */
final class Ask {
  enum Patience {
    WAIT,
    NO_WAIT,
    SKIP
  }

  enum Outcome {
    PENDING,
    GRANTED,
    SKIPPED,
    FAILED,
    CANCELLED
  }

  /**
   * @param locks in the order in which they are taken; none for a wait for others to end
   * @param timeout in milliseconds, or zero for none
   */
  record Terms(List<Lock> locks, Patience patience, long timeout, boolean finishOnCancel) {}

  final int number;
  final Terms terms;
  final List<Lock> locks;
  final Actor requester;
  final Actor keeper;

  /** The subscriber's scopes, where those are not around the requester. */
  final List<Actor> alsoBlocks;

  final long madeAt;

  /** Those whose end it waits for, each with the requests that gave it conflicting locks. */
  List<Awaited> awaited = List.of();

  Outcome outcome = Outcome.PENDING;
  Throwable error;

  /** By its grant, by {@code unlock} or by a savepoint. */
  boolean releasedEarly;

  /** By a rollback to a savepoint. */
  boolean rolledBack;

  /** While it is parked, the index of the lock that it waits for, and since when. */
  int at = -1;

  long since;

  record Awaited(Actor actor, Ask through) {}

  Ask(int number, Terms terms, Actor requester, Actor keeper, List<Actor> alsoBlocks, long now) {
    this.number = number;
    this.terms = terms;
    this.locks = terms.locks();
    this.requester = requester;
    this.keeper = keeper;
    this.alsoBlocks = alsoBlocks;
    this.madeAt = now;
  }

  Actor owner() {
    return requester.self;
  }

  /** The owner whose end fails this request while it waits, unless that is a mere scope. */
  Actor coveredBy() {
    return keeper.kind == Actor.Kind.SCOPE ? keeper.parent : keeper;
  }

  boolean isPending() {
    return outcome == Outcome.PENDING;
  }

  /** The locks that it has not yet been seen to hold or to wait for. */
  List<Lock> toCome() {
    return locks.subList(Math.min(at + 1, locks.size()), locks.size());
  }

  /** Whether the actor cannot finish while this request waits. */
  boolean blocks(Actor actor) {
    if (actor.encloses(requester)) {
      return true;
    }
    for (Actor other : alsoBlocks) {
      if (actor.encloses(other)) {
        return true;
      }
    }
    return false;
  }

  @Override
  public String toString() {
    return "#" + number + " of " + requester;
  }
}
