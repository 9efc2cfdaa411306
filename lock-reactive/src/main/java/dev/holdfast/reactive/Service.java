package dev.holdfast.reactive;

import dev.holdfast.DeadlockException;
import dev.holdfast.LockRequest;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Policy;
import dev.holdfast.internal.target.Step;
import dev.holdfast.reactive.internal.Backend;
import dev.holdfast.reactive.internal.LockObserver;
import dev.holdfast.reactive.internal.Outcome;
import dev.holdfast.reactive.internal.ServiceAccess;
import dev.holdfast.reactive.internal.Settings;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import reactor.core.Disposable;
import reactor.core.publisher.Operators;
import reactor.util.context.Context;
import reactor.util.context.ContextView;

/**
 * What the scopes of one {@link LockService} share. It is also the key of the innermost scope in a
 * Reactor context, so two services never see each other's scopes.
 */
final class Service implements ServiceAccess {
  /** The reason for abandoning a cancelled request. No subscriber ever sees it. */
  @SuppressWarnings("StaticAssignmentOfThrowable")
  static final RuntimeException CANCELLED = new CancellationException("the request was cancelled");

  /** The scopes that {@code tx.run} was called in, which its work blocks but does not lie in. */
  private record Outside(Scope scope, @Nullable Outside further) {}

  private final Object outsideKey = new Object();
  private final Backend backend;
  private final Settings settings;
  private final Contention contention;
  private final Set<Disposable> transactionTimers = ConcurrentHashMap.newKeySet();
  private final AtomicBoolean closed = new AtomicBoolean();

  private volatile @Nullable LockObserver observer;
  private volatile @Nullable UnaryOperator<ContextView> redirect;

  Service(Backend backend, Settings settings) {
    this.backend = backend;
    this.settings = settings;
    this.contention = new Contention(settings.timers());
  }

  @Override
  public Backend backend() {
    return backend;
  }

  @Override
  public Settings settings() {
    return settings;
  }

  @Override
  public void observe(LockObserver newObserver) {
    observer = newObserver;
  }

  @Override
  public void redirect(UnaryOperator<ContextView> newRedirect) {
    redirect = newRedirect;
  }

  @Override
  public boolean isClosed() {
    return closed.get();
  }

  Contention contention() {
    return contention;
  }

  void close() {
    if (closed.compareAndSet(false, true)) {
      backend.close();
      transactionTimers.forEach(this::stopTimer);
    }
  }

  /** A timer that {@link #close} stops. */
  Disposable startTimer(long nanos, Runnable task) {
    Disposable timer = settings.timers().after(nanos, task);
    transactionTimers.add(timer);
    if (isClosed()) {
      stopTimer(timer);
    }
    return timer;
  }

  void stopTimer(Disposable timer) {
    transactionTimers.remove(timer);
    timer.dispose();
  }

  /** The request's plan, under this service's default of not waiting if it has that. */
  Plan planOf(LockRequest request) {
    return withDefaults(Objects.requireNonNull(request, "the request is null").plan());
  }

  Plan withDefaults(Plan plan) {
    return settings.lockTimeoutNanos() == 0 && plan.policy().waitNanos() == Policy.UNSET
        ? plan.with(plan.policy().waiting(Policy.NO_WAIT))
        : plan;
  }

  /** Why this request, or this transaction if the plan is null, may not even start. */
  @Nullable RuntimeException refusal(@Nullable Plan plan, int depth) {
    Step tooLong = plan == null ? null : plan.longerThan(settings.maxKeyLength());
    if (tooLong == null && depth <= settings.maxNestingDepth() && !isClosed()) {
      return null;
    }
    Step subject = plan == null ? null : plan.subject();
    RuntimeException refusal;
    if (isClosed()) {
      refusal = subject == null ? Failures.closed() : Failures.closed(subject);
    } else if (tooLong != null) {
      refusal = Failures.limit(tooLong, "maxKeyLength", settings.maxKeyLength());
    } else {
      refusal = Failures.limit(subject, "maxNestingDepth", settings.maxNestingDepth());
    }
    if (plan != null) {
      failed(plan, null, refusal);
    }
    return refusal;
  }

  @Nullable Scope scopeIn(ContextView context) {
    UnaryOperator<ContextView> elsewhere = redirect;
    return (elsewhere == null ? context : elsewhere.apply(context)).getOrDefault(this, null);
  }

  Context enter(Context outer, Scope scope) {
    return outer.put(this, scope);
  }

  /** The context for work that is put inside a transaction from wherever its subscriber is. */
  Context lend(Context outer, Scope transaction) {
    Scope here = scopeIn(outer);
    if (here == null) {
      return enter(outer, transaction);
    }
    return transaction.encloses(here)
        ? outer
        : enter(outer, transaction)
            .put(outsideKey, new Outside(here, outer.getOrDefault(outsideKey, null)));
  }

  /** The subscriber's scopes that are not around the requester, and that its wait blocks too. */
  List<OwnerHandle> alsoBlocked(Scope requester, ContextView subscriber) {
    Scope here = scopeIn(subscriber);
    if (here == null) {
      return List.of();
    }
    List<OwnerHandle> owners = new ArrayList<>(0);
    Outside all = new Outside(here, subscriber.getOrDefault(outsideKey, null));
    for (Outside at = all; at != null; at = at.further()) {
      if (!at.scope().encloses(requester) && !at.scope().hasEnded()) {
        owners.add(at.scope().owner());
      }
    }
    return List.copyOf(owners);
  }

  Wait beginWait(Plan plan, Step step, Ticket ticket, Context subscriber) {
    long asked = plan.policy().waitNanos();
    long timeout = asked == Policy.UNSET ? settings.lockTimeoutNanos() : asked;
    Wait counted = contention.beginWait(step.target());
    Consumer<Outcome> observation = observeWait(step, subscriber);
    Disposable timer = timeout < 0 ? null : settings.timers().after(timeout, ticket::timeOut);
    if (observation == null && timer == null) {
      return counted;
    }
    return outcome -> {
      counted.end(outcome);
      if (timer != null) {
        timer.dispose();
      }
      if (observation != null) {
        observation.accept(outcome);
      }
    };
  }

  private @Nullable Consumer<Outcome> observeWait(Step step, Context subscriber) {
    LockObserver listening = observer;
    try {
      return listening == null ? null : listening.waiting(step, subscriber);
    } catch (RuntimeException error) {
      Operators.onErrorDropped(error, subscriber);
      return null;
    }
  }

  void failed(Plan plan, @Nullable Wait wait, RuntimeException error) {
    if (error instanceof DeadlockException deadlock) {
      contention.record(deadlock);
    }
    finished(plan, wait, Outcome.of(error), false);
  }

  void finished(Plan plan, @Nullable Wait wait, Outcome outcome, boolean fastPath) {
    try {
      if (wait != null) {
        wait.end(outcome);
      }
      LockObserver listening = observer;
      if (listening != null) {
        listening.finished(plan, outcome, fastPath);
      }
    } catch (RuntimeException error) { // A broken meter must not cost a lock.
      Operators.onErrorDropped(error, Context.empty());
    }
  }
}
