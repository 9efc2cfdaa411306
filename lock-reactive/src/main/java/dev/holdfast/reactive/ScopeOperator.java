package dev.holdfast.reactive;

import dev.holdfast.LockLostException;
import dev.holdfast.internal.spi.Continuation;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Step;
import dev.holdfast.reactive.internal.Outcome;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.reactivestreams.Subscription;
import reactor.core.CorePublisher;
import reactor.core.CoreSubscriber;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Hooks;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Operators;
import reactor.util.context.Context;

/**
 * One subscription to a scope: the owner, the lock's continuation, the work's subscriber and the
 * downstream's subscription, in one object with one word of state.
 *
 * <p>A cancel or a loss abandons the ticket and cancels the work, whichever there is. The scope
 * then ends once no call into the work is under way, because a release under running code would
 * admit a rival. Everything up to the work's subscription counts as one such call.
 */
abstract class ScopeOperator<T> extends Scope
    implements Continuation, CoreSubscriber<T>, Subscription {
  static final int CANCELLED = FIRST_FREE_BIT;

  /**
   * Kept only where someone asks: inside another scope, or for a cancel that must let it finish.
   */
  private static final int BEGUN = CANCELLED << 1;

  private static final int SUBSCRIBED = CANCELLED << 2;

  /** The work is to be cancelled. */
  static final int STOPPING = CANCELLED << 3;

  /** The work has been cancelled. */
  private static final int STOPPED = CANCELLED << 4;

  /** The outcome is decided. */
  static final int FINISHED = CANCELLED << 5;

  // For a Mono's value.
  static final int REQUESTED = CANCELLED << 6;
  static final int READY = CANCELLED << 7;

  /** The bits from here up count the calls into the work, or out of it, that are under way. */
  private static final int BUSY = CANCELLED << 8;

  final CoreSubscriber<? super T> downstream;
  private final Body<T> body;

  private @Nullable Ticket ticket;
  private @Nullable Wait wait;
  private @Nullable Context context;

  /** Published by {@link #SUBSCRIBED}. */
  private @Nullable Subscription upstream;

  ScopeOperator(Service service, Body<T> body, CoreSubscriber<? super T> downstream) {
    super(service, BUSY);
    this.body = body;
    this.downstream = downstream;
  }

  void offerSubscription() {
    downstream.onSubscribe(this);
  }

  /** Asks the work for what the downstream wants. */
  abstract void demand(Subscription work);

  /** The downstream has cancelled, and the work is to run to its end. */
  abstract void drain();

  /** The locks are released; the error is null if the work succeeded. */
  abstract void signal(@Nullable Throwable error);

  /** Whether this thread is inside the downstream's {@code onNext}, and so not inside the work. */
  boolean isEmitting() {
    return false;
  }

  final void subscribeDownstream() {
    RuntimeException refusal = body.open(this);
    if (refusal != null) {
      Operators.error(downstream, refusal);
      return;
    }
    offerSubscription();
    if (ticket == null || (state() & CANCELLED) != 0) {
      begin(0);
    } else {
      ticket.start();
    }
  }

  /** Opens an owner inside the innermost scope of the subscriber's that has not ended. */
  final @Nullable RuntimeException openInContext(OwnerKind kind, @Nullable String label) {
    Plan plan = body.plan();
    for (Scope around = service.scopeIn(downstream.currentContext()); ; around = around.parent) {
      // An ended scope is about to be passed over, so its depth does not count.
      int depth = around == null || around.hasEnded() ? 1 : around.depth() + 1;
      RuntimeException refusal = service.refusal(plan, depth);
      if (refusal != null) {
        return refusal;
      }
      // Joining publishes the ticket, so it is made first.
      openOwner(kind, around, label);
      ticket = plan == null ? null : service.backend().request(owner(), owner(), plan, this);
      if (around == null || around.join(this)) {
        return null;
      }
      if (around instanceof ManualScope) {
        // Next is its session, and whatever lies directly in a session is one owner with it.
        return around.endedError();
      }
    }
  }

  final Ticket ticket() {
    return Objects.requireNonNull(ticket);
  }

  final LockTransaction beginTransaction() {
    LockTransaction begun = becomeTransaction();
    begun.startClock();
    return begun;
  }

  @Override
  final @Nullable Plan subject() {
    LockTransaction begun = transaction();
    return begun != null ? begun.lastPlan() : body.plan();
  }

  private Plan plan() {
    return Objects.requireNonNull(body.plan());
  }

  @Override
  public final List<OwnerHandle> waiting(Step step) {
    wait = service.beginWait(plan(), step, ticket(), downstream.currentContext());
    return alsoBlocked();
  }

  @Override
  public final List<OwnerHandle> alsoBlocked() {
    return service.alsoBlocked(this, downstream.currentContext());
  }

  @Override
  public final void granted(long fencingToken, boolean fastPath) {
    service.finished(plan(), wait, Outcome.GRANTED, fastPath);
    begin(fencingToken);
  }

  @Override
  public final void skipped() {
    service.finished(plan(), wait, Outcome.SKIPPED, false);
    finish(null, false);
  }

  @Override
  public final void failed(RuntimeException error) {
    service.failed(plan(), wait, error);
    finish(error, false);
  }

  private void begin(long fencingToken) {
    Plan plan = body.plan();
    int shield = plan != null && plan.policy().finishOnCancel() ? SHIELDED : 0;
    int before = parent == null && shield == 0 ? state() : set(BEGUN | shield);
    if ((before & (CANCELLED | STOPPING)) != 0) {
      finish(null, false);
      return;
    }
    // Read after BEGUN is set: a commit that took this for a waiter must not be left waiting.
    if (ticket != null && parent != null && parent.hasEnded() && parent.failsWaitsAtEnd()) {
      finish(parent.endedError(), false);
      return;
    }
    try {
      CorePublisher<? extends T> work =
          Objects.requireNonNull(
              body.work(this, fencingToken), "the work's function returned null");
      if (Hooks.isAutomaticContextPropagationEnabled()) {
        // After a wait this is the releaser's thread, with the releaser's thread-locals.
        work = Flux.from(work).contextWrite(Function.identity());
      }
      wait = null;
      // As in Reactor's own operators: the Publisher overload's type checks would cost a fifth.
      work.subscribe(this);
    } catch (Throwable error) { // Even a fatal one: the lock must not outlive it.
      onError(error);
    }
    leaveCall();
  }

  @Override
  public final Context currentContext() {
    Context made = context;
    if (made == null) {
      Context outer = downstream.currentContext();
      made =
          parent == null || hasOwner() ? service.enter(outer, this) : service.lend(outer, parent);
      context = made;
    }
    return made;
  }

  @Override
  public final void onSubscribe(Subscription work) {
    if (Operators.validate(upstream, work)) {
      upstream = work;
      if ((set(SUBSCRIBED) & STOPPING) != 0) {
        work.cancel();
      } else {
        demand(work);
      }
    }
  }

  @Override
  public final void onError(Throwable error) {
    if ((state() & (CANCELLED | FINISHED)) != 0) {
      Operators.onErrorDropped(error, downstream.currentContext());
    }
    finish(error, false);
  }

  @Override
  public final void onComplete() {
    finish(null, (state() & (CANCELLED | STOPPING)) == 0);
  }

  /** Returns the state before. */
  final int cancelScope() {
    int before = set(CANCELLED);
    if ((before & (CANCELLED | FINISHED)) != 0) {
      return before;
    }
    if (isShielded(before)) {
      drain();
    } else {
      stopWork(Service.CANCELLED, isEmitting());
    }
    return before;
  }

  private boolean isShielded(int state) {
    return ((parent == null || hasOwner() ? state : parent.state()) & SHIELDED) != 0;
  }

  @Override
  final void stop(LockLostException error) {
    // This work stops first, so that no inner scope can swallow the error. The error waits, so that
    // its handler cannot keep inner work running.
    enterCall();
    stopWork(error, false);
    abortMembers(error);
    leaveCall();
  }

  private void stopWork(RuntimeException reason, boolean outsideWork) {
    int before = set(STOPPING);
    if ((before & (SUBSCRIBED | FINISHED)) == 0 && ticket != null) {
      ticket.abandon(reason);
    }
    if ((before & (SUBSCRIBED | FINISHED)) == SUBSCRIBED) {
      Objects.requireNonNull(upstream).cancel();
    }
    if (set(STOPPED) < BUSY || outsideWork) {
      finish(null, false);
    }
  }

  /** Counts a call that is under way, and returns the state before. */
  final int enterCall() {
    return add(BUSY);
  }

  final void leaveCall() {
    if ((state() & FINISHED) == 0) {
      int after = add(-BUSY) - BUSY;
      if (after < BUSY && (after & STOPPED) != 0) {
        finish(null, false);
      }
    }
  }

  @Override
  final boolean failWaitsFor(Scope ended) {
    int state = state();
    if (!hasOwner()) {
      // Lent work may commit its own transaction; only work that must finish holds that up.
      boolean free =
          ended == parent && (state & CANCELLED) == 0 && !isShielded(state) && ended.lost() == null;
      if (free) {
        ended.leave(this);
      }
      return free;
    }
    if ((state & BEGUN) == 0 && ended == parent && ticket != null) {
      ticket.abandon(ended.endedError());
      return true;
    }
    failMembersWaitsFor(ended);
    return false;
  }

  private void finish(@Nullable Throwable error, boolean commit) {
    int before = set(FINISHED | ENDED);
    if ((before & FINISHED) != 0) {
      return;
    }
    // Read after the claim: a loss that comes later came after the work.
    LockLostException lost = lost();
    Throwable outcome = lost != null ? lost : error;
    Mono<Void> released =
        (before & ENDED) != 0 ? Mono.empty() : afterEnd(before, commit && lost == null);
    if (released == Mono.<Void>empty()) {
      signal(outcome);
    } else {
      released.subscribe(
          null, late -> signal(outcome != null ? outcome : late), () -> signal(outcome));
    }
  }
}
