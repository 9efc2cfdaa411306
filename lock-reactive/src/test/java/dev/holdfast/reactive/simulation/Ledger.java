package dev.holdfast.reactive.simulation;

import dev.holdfast.LockKind;
import dev.holdfast.reactive.simulation.Ask.Outcome;
import dev.holdfast.reactive.simulation.World.Hold;
import java.util.ArrayList;
import java.util.List;

/** What the subscribers have done and heard, from which follows who must hold what. */
final class Ledger {
  final List<Actor> actors = new ArrayList<>();
  final List<Ask> asks = new ArrayList<>();

  /** The requests that have had their outcome in the present step, in that order. */
  final List<Ask> answered = new ArrayList<>();

  /** Faults noticed inside a callback, where throwing would only reach Reactor. */
  final List<String> faults = new ArrayList<>();

  /** Who has a request's locks now, and whose end releases them. */
  record Custody(Actor holder, Actor keeper) {}

  Actor open(Actor.Kind kind, Actor parent) {
    Actor actor = new Actor(kind, parent, kind.name() + actors.size());
    actors.add(actor);
    return actor;
  }

  Actor actor(String label) {
    for (Actor actor : actors) {
      if (actor.label.equals(label)) {
        return actor;
      }
    }
    throw new AssertionError("no owner is called " + label);
  }

  void answer(Ask ask, Outcome outcome, Throwable error) {
    if (!ask.isPending()) {
      faults.add(ask + " was " + ask.outcome + " and then " + outcome);
    }
    ask.outcome = outcome;
    ask.error = error;
    answered.add(ask);
  }

  /** A release is put off until everything inside has ended. Inner actors come later here. */
  void settle() {
    actors.forEach(actor -> actor.released = actor.ended);
    asks.forEach(ask -> ask.requester.released &= !ask.isPending());
    for (int i = actors.size() - 1; i >= 0; i--) {
      Actor actor = actors.get(i);
      if (actor.parent != null) {
        actor.parent.released &= actor.released;
      }
    }
  }

  /** Follows the locks up through the owners that have passed them on; null if they are gone. */
  static Custody custody(Ask ask) {
    Actor holder = ask.requester;
    Actor keeper = ask.keeper;
    for (; holder.released; holder = holder.parent) {
      if (holder == keeper) {
        if (!keeper.isSubtransaction() || !keeper.committed) {
          return null;
        }
        keeper = keeper.parent;
      }
    }
    return new Custody(holder.self, keeper);
  }

  /** A granted request holds all its locks, a parked one those so far, and any other none. */
  static List<Lock> heldBy(Ask ask) {
    if (ask.isPending()) {
      return ask.locks.subList(0, Math.max(0, ask.at));
    }
    boolean holds = ask.outcome == Outcome.GRANTED && !ask.releasedEarly && custody(ask) != null;
    return holds ? ask.locks : List.of();
  }

  List<Hold> holds() {
    List<Hold> holds = new ArrayList<>();
    for (Ask ask : asks) {
      for (Lock lock : heldBy(ask)) {
        holds.add(new Hold(custody(ask).holder(), lock));
      }
    }
    return holds;
  }

  /** Whether a waiter for this actor's end must be let go. */
  boolean isOver(Actor actor) {
    if (actor.kind != Actor.Kind.SESSION) {
      return actor.released;
    }
    return asks.stream()
        .filter(ask -> ask.keeper == actor)
        .flatMap(ask -> heldBy(ask).stream())
        .noneMatch(lock -> lock.thing().kind == LockKind.TABLE);
  }

  /** Whether the actor's work must run to its end when it is cancelled. */
  boolean finishesOnCancel(Actor actor) {
    settle();
    for (Ask ask : asks) {
      Actor keeper = ask.keeper;
      while (keeper != actor && keeper.released && keeper.committed && keeper.isSubtransaction()) {
        keeper = keeper.parent;
      }
      if (keeper == actor && ask.outcome == Outcome.GRANTED && ask.terms.finishOnCancel()) {
        return true;
      }
    }
    return false;
  }
}
