package dev.holdfast.reactive.simulation;

import dev.holdfast.LockRequest;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import dev.holdfast.reactive.Savepoint;
import dev.holdfast.reactive.simulation.Actor.Kind;
import dev.holdfast.reactive.simulation.Ask.Awaited;
import dev.holdfast.reactive.simulation.Ask.Outcome;
import dev.holdfast.reactive.simulation.Ask.Patience;
import dev.holdfast.reactive.simulation.Ask.Terms;
import dev.holdfast.reactive.simulation.Requests.Request;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import reactor.core.Disposable;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.publisher.MonoSink;
import reactor.util.context.Context;
import reactor.util.context.ContextView;

/** Calls the public API as a user would, and writes what it does and hears into the ledger. */
final class Player {
  @SuppressWarnings("StaticAssignmentOfThrowable") // Only compared.
  private static final Exception WORK_FAILED = new Exception("the work failed");

  /**
   * Where a subscriber can stand.
   *
   * @param outside the scopes from which {@code tx.run} was called on the way here
   */
  record Place(Context context, Actor innermost, List<Actor> outside) {
    static final Place NOWHERE = new Place(Context.empty(), null, List.of());

    /** The innermost actor that has not ended, which is the one that a new scope lies in. */
    Actor around() {
      Actor actor = innermost;
      while (actor != null && actor.ended) {
        actor = actor.parent;
      }
      return actor;
    }

    List<Actor> notAround(Actor requester) {
      List<Actor> scopes = new ArrayList<>(outside);
      scopes.add(innermost);
      scopes.removeIf(scope -> scope == null || scope.ended || scope.encloses(requester));
      return scopes;
    }
  }

  /** One subscription to a scope or a request. Its work ends when the simulation says so. */
  static final class Run {
    Actor actor;
    Ask ask;
    Disposable subscription;
    MonoSink<Void> work;
    boolean cancelled;
    boolean heardEnd;

    /** The subscriptions that a cancel of the work reaches, as it would through operators. */
    final List<Run> inside = new ArrayList<>();
  }

  record Mark(Actor transaction, Savepoint savepoint, int asksBefore) {}

  final List<Place> places = new ArrayList<>();
  final List<Run> runs = new ArrayList<>();
  final List<Mark> marks = new ArrayList<>();
  final Map<Actor, LockSession> sessions = new LinkedHashMap<>();
  final Map<Actor, LockTransaction> transactions = new LinkedHashMap<>();

  /** In the order of their delivery. {@code tryLock} gives no {@link Grant}. */
  final Map<Ask, Grant> grants = new LinkedHashMap<>();

  private final LockService locks;
  private final Ledger ledger;
  private final Clock clock;
  private final Mix mix;
  private final Coverage coverage;

  Player(LockService locks, Ledger ledger, Clock clock, Mix mix, Coverage coverage) {
    this.locks = locks;
    this.ledger = ledger;
    this.clock = clock;
    this.mix = mix;
    this.coverage = coverage;
  }

  void withLock(Place place, Request request) {
    Run run = scope(place, request.terms());
    LockRequest api = request.api().label(run.actor.label);
    boolean instant = mix.percent(mix.instant);
    Mono<Void> work =
        Mono.create(
            sink -> {
              ledger.answer(run.ask, Outcome.GRANTED, null);
              begin(run, place, sink);
              if (instant) {
                finish(run, true);
              }
            });
    Flux<Void> scope =
        switch (mix.between(1, 3)) {
          case 1 -> locks.withLock(api, work).flux();
          case 2 -> locks.withLock(api, grant -> keep(run.ask, grant, work)).flux();
          default -> locks.withLockMany(api, grant -> keep(run.ask, grant, work).flux());
        };
    subscribe(run, place, scope, Outcome.SKIPPED);
  }

  private Mono<Void> keep(Ask ask, Grant grant, Mono<Void> work) {
    grants.put(ask, grant);
    return work;
  }

  void transaction(Place place) {
    Run run = new Run();
    run.actor = ledger.open(Kind.TRANSACTION, place.around());
    Mono<Void> scope =
        locks.transaction(
            run.actor.label,
            tx -> {
              transactions.put(run.actor, tx);
              return Mono.create(sink -> begin(run, place, sink));
            });
    subscribe(run, place, scope.flux(), null);
    boolean mustBegin = run.actor.depth() <= mix.maxNestingDepth;
    expect((run.work != null) == mustBegin, run.actor + " is at depth " + run.actor.depth());
  }

  void awaitEnd(Place place, Actor transaction, long timeout) {
    Run run = scope(place, new Terms(List.of(), Patience.WAIT, timeout, false));
    run.ask.awaited = List.of(new Awaited(transaction.lastHeirAgainst(null), null));
    Mono<Void> end =
        transactions
            .get(transaction)
            .id()
            .flatMap(
                id ->
                    timeout == 0
                        ? locks.awaitEnd(id)
                        : locks.awaitEnd(id, Duration.ofMillis(timeout)));
    subscribe(run, place, end.flux(), Outcome.GRANTED);
  }

  void awaitHolders(Place place, Request request, List<Awaited> holders) {
    Run run = scope(place, new Terms(List.of(), Patience.WAIT, 0, false));
    run.ask.awaited = holders;
    subscribe(
        run,
        place,
        locks.awaitHolders(request.api().label(run.actor.label)).flux(),
        Outcome.GRANTED);
  }

  static Actor requester(Place place, Actor keeper) {
    return keeper.kind == Kind.TRANSACTION && keeper.encloses(place.innermost())
        ? place.around()
        : keeper;
  }

  /** On a transaction or a session. */
  void lock(Place place, Actor keeper, Request request) {
    Run run = new Run();
    run.ask = ask(place, request.terms(), requester(place, keeper), keeper);
    LockSession session = sessions.get(keeper);
    LockTransaction tx = transactions.get(keeper);
    LockRequest api = request.api();
    Consumer<Grant> granted =
        grant -> {
          grants.put(run.ask, grant);
          ledger.answer(run.ask, Outcome.GRANTED, null);
        };
    Mono<?> call =
        request.terms().patience() == Patience.SKIP
            ? (session != null ? session.tryLock(api) : tx.tryLock(api))
                .filter(taken -> taken)
                .doOnNext(taken -> granted.accept(null))
            : (session != null ? session.lock(api) : tx.lock(api)).doOnNext(granted);
    subscribe(run, place, call.flux(), Outcome.SKIPPED);
  }

  void openSession() {
    Actor session = ledger.open(Kind.SESSION, null);
    sessions.put(session, locks.openSession(session.label));
  }

  void begin(Actor session) {
    Actor transaction = ledger.open(Kind.TRANSACTION, session);
    transactions.put(transaction, sessions.get(session).begin());
    lend(Place.NOWHERE, transaction);
  }

  /** Makes the place of work that {@code tx.run} puts into a transaction. */
  void lend(Place from, Actor transaction) {
    Mono<ContextView> inside = transactions.get(transaction).run(Mono.deferContextual(Mono::just));
    List<Actor> outside = new ArrayList<>(from.outside());
    outside.add(from.innermost());
    Context context = Context.of(now(inside.contextWrite(from.context())));
    places.add(
        transaction.encloses(from.innermost())
            ? new Place(context, from.innermost(), from.outside())
            : new Place(context, transaction, outside));
  }

  /** Commits or rolls back a transaction, or closes a session. */
  void end(Actor actor, boolean commit) {
    actor.end(commit);
    if (actor.kind == Kind.SESSION) {
      ledger.actors.stream().filter(one -> one.parent == actor).forEach(one -> one.end(false));
      now(sessions.get(actor).closeGracefully());
    } else {
      now(commit ? transactions.get(actor).commit() : transactions.get(actor).rollback());
    }
  }

  void finish(Run run, boolean succeed) {
    MonoSink<Void> work = run.work;
    run.work = null;
    run.actor.end(succeed && !run.cancelled);
    if (succeed || run.cancelled) {
      work.success();
    } else {
      work.error(WORK_FAILED);
    }
  }

  void cancel(Run run) {
    if (run.cancelled || run.heardEnd) {
      return;
    }
    run.cancelled = true;
    boolean goesOn = run.work != null && ledger.finishesOnCancel(run.actor);
    if (run.ask != null && run.ask.isPending()) {
      coverage.reached(Branch.CANCELLED_WAIT);
      hear(run, Outcome.CANCELLED, null);
    }
    run.subscription.dispose();
    coverage.reachedIf(goesOn, Branch.FINISHED_ON_CANCEL);
    expect(goesOn == (run.work != null), "finishOnCancel of " + run.actor + " is " + goesOn);
  }

  void release(Ask ask) {
    coverage.reachedIf(!Ledger.heldBy(ask).isEmpty(), Branch.EARLY_RELEASE);
    ask.releasedEarly = true;
    now(grants.get(ask).release());
  }

  void unlock(Actor session, Request request) {
    Ask newest = null;
    for (Ask ask : grants.keySet()) {
      if (ask.keeper == session
          && !ask.releasedEarly
          && ask.locks.equals(request.terms().locks())) {
        newest = ask;
      }
    }
    if (newest != null) {
      newest.releasedEarly = true;
    }
    boolean answer = now(sessions.get(session).unlock(request.api()));
    expect(answer == (newest != null), "unlock said " + answer);
  }

  void savepoint(Actor transaction) {
    Savepoint savepoint = now(transactions.get(transaction).savepoint());
    marks.add(new Mark(transaction, savepoint, ledger.asks.size()));
  }

  void leave(Mark mark, boolean rollBack) {
    marks
        .subList(marks.indexOf(mark) + (rollBack ? 1 : 0), marks.size())
        .removeIf(later -> later.transaction() == mark.transaction());
    if (!rollBack) {
      now(mark.savepoint().release());
      return;
    }
    List<Ask> undone =
        ledger.asks.subList(mark.asksBefore(), ledger.asks.size()).stream()
            .filter(ask -> ask.keeper.isPartOf(mark.transaction()))
            .toList();
    coverage.reachedIf(!undone.isEmpty(), Branch.SAVEPOINT_ROLLBACK);
    now(mark.savepoint().rollback());
    for (Ask ask : undone) {
      ask.rolledBack = true;
      ask.releasedEarly = true;
      expect(!ask.isPending(), ask + " still waits after the rollback");
    }
  }

  private Run scope(Place place, Terms terms) {
    Run run = new Run();
    run.actor = ledger.open(Kind.SCOPE, place.around());
    run.ask = ask(place, terms, run.actor, run.actor);
    return run;
  }

  private Ask ask(Place place, Terms terms, Actor requester, Actor keeper) {
    Ask ask =
        new Ask(
            ledger.asks.size(),
            terms,
            requester,
            keeper,
            place.notAround(requester),
            clock.millis());
    ledger.asks.add(ask);
    return ask;
  }

  private void begin(Run run, Place from, MonoSink<Void> work) {
    run.work = work;
    places.add(new Place(Context.of(work.contextView()), run.actor, from.outside()));
    work.onCancel(
        () -> {
          run.work = null;
          List.copyOf(run.inside).forEach(this::cancel);
          run.actor.end(false);
        });
  }

  /** {@code ifEmpty} is what it means for the request when the call completes with no grant. */
  private void subscribe(Run run, Place place, Flux<?> call, Outcome ifEmpty) {
    for (Run outer : runs) {
      if (outer.actor != null && outer.actor == place.innermost() && mix.percent(70)) {
        outer.inside.add(run);
      }
    }
    runs.add(run);
    run.subscription =
        call.subscribe(
            null,
            error -> hear(run, Outcome.FAILED, error),
            () -> hear(run, ifEmpty, null),
            place.context());
  }

  private void hear(Run run, Outcome outcome, Throwable error) {
    expect(run.work == null, run.actor + " ended under its work: " + error);
    run.heardEnd = true;
    if (run.ask != null && run.ask.isPending()) {
      ledger.answer(run.ask, outcome, error);
    } else if (run.ask != null) {
      expect(error == null || error == WORK_FAILED, run.ask + " was granted, then " + error);
    }
    if (run.actor != null) {
      run.actor.end(false);
    }
  }

  /** The result of a call that must succeed without waiting. */
  private <T> T now(Mono<T> call) {
    var result = call.toFuture();
    if (!result.isDone()) {
      throw new AssertionError("the call did not complete at once");
    }
    return result.join();
  }

  private void expect(boolean condition, String fault) {
    if (!condition) {
      ledger.faults.add(fault);
    }
  }
}
