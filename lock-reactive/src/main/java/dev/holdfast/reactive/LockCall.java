package dev.holdfast.reactive;

import static java.util.Objects.requireNonNull;

import dev.holdfast.LockLostException;
import dev.holdfast.LockRequest;
import dev.holdfast.internal.spi.Continuation;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Step;
import dev.holdfast.reactive.internal.Outcome;
import java.util.List;
import java.util.concurrent.atomic.AtomicIntegerFieldUpdater;
import java.util.concurrent.atomic.AtomicReferenceFieldUpdater;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.reactivestreams.Subscription;
import reactor.core.CoreSubscriber;
import reactor.core.publisher.Hooks;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Operators;

/**
 * {@code lock} on a transaction or a session. It starts on demand, so a grant never has to be kept
 * for a subscriber that is not ready.
 */
final class LockCall extends Mono<Grant> {
  private final Keeper keeper;
  private final Plan plan;

  private LockCall(Keeper keeper, Plan plan) {
    this.keeper = keeper;
    this.plan = plan;
  }

  static Mono<Grant> lock(Keeper keeper, LockRequest request) {
    Plan plan = keeper.scope().service.planOf(request);
    if (plan.policy().skips()) {
      return Mono.error(
          new IllegalArgumentException(
              "lock refuses skipLocked, because what follows it would run unlocked; use tryLock"));
    }
    Mono<Grant> call = new LockCall(keeper, plan);
    // A grant arrives on the releaser's thread, with the releaser's thread-locals.
    return Hooks.isAutomaticContextPropagationEnabled()
        ? call.contextWrite(Function.identity())
        : call;
  }

  static Mono<Boolean> tryLock(Keeper keeper, LockRequest request) {
    Plan plan = requireNonNull(request, "the request is null").skipLocked().plan();
    return new LockCall(keeper, plan).map(grant -> true).defaultIfEmpty(false);
  }

  @Override
  public void subscribe(CoreSubscriber<? super Grant> downstream) {
    downstream.onSubscribe(new Operator(keeper, plan, downstream));
  }

  /** One subscription. */
  static final class Operator extends Member implements Continuation, Subscription {
    private static final AtomicIntegerFieldUpdater<Operator> STARTED =
        AtomicIntegerFieldUpdater.newUpdater(Operator.class, "started");
    private static final AtomicReferenceFieldUpdater<Operator, Object> FATE =
        AtomicReferenceFieldUpdater.newUpdater(Operator.class, Object.class, "fate");

    private final Keeper keeper;
    private final Service service;
    private final Plan plan;
    private final CoreSubscriber<? super Grant> downstream;

    private @Nullable Scope requester;
    private @Nullable Wait wait;
    private volatile @Nullable Ticket ticket;
    private volatile boolean cancelled;

    @SuppressWarnings("UnusedVariable") // Used through STARTED.
    private volatile int started;

    /** Whichever comes first: the {@link Grant}, or the exception that stops the request. */
    private volatile @Nullable Object fate;

    private Operator(Keeper keeper, Plan plan, CoreSubscriber<? super Grant> downstream) {
      this.keeper = keeper;
      this.service = keeper.scope().service;
      this.plan = plan;
      this.downstream = downstream;
    }

    @Override
    public void request(long n) {
      if (Operators.validate(n) && STARTED.compareAndSet(this, 0, 1) && !cancelled) {
        RuntimeException refusal = service.refusal(plan, 0);
        if (refusal != null) {
          downstream.onError(refusal);
        } else {
          start();
        }
      }
    }

    private void start() {
      Scope kept = keeper.scope();
      Scope asker = keeper.requesterFor(downstream.currentContext());
      while (!asker.join(this)) {
        if (asker == kept) {
          downstream.onError(kept.endedError());
          return;
        }
        asker = requireNonNull(asker.parent);
      }
      requester = asker;
      keeper.starting(this);
      Ticket made = service.backend().request(asker.owner(), kept.owner(), plan, this);
      ticket = made;
      // Read after joining and after the ticket is out: whoever stops this later will find both.
      stopIfKeeperEnded();
      if (fate instanceof RuntimeException reason) {
        failed(reason);
      } else {
        made.start();
      }
    }

    @Override
    public void cancel() {
      cancelled = true;
      stop(Service.CANCELLED);
    }

    /** Fails the request, unless it has been granted. */
    void stop(RuntimeException reason) {
      Ticket made = FATE.compareAndSet(this, null, reason) ? ticket : null;
      if (made != null) {
        made.abandon(reason);
      }
    }

    @Nullable Grant grant() {
      return fate instanceof Grant grant ? grant : null;
    }

    @Override
    void abort(LockLostException error) {
      stop(error);
    }

    @Override
    boolean failWaitsFor(Scope ended) {
      return stopIfKeeperEnded();
    }

    private boolean stopIfKeeperEnded() {
      Scope ended = keeper.endedScope();
      if (ended != null) {
        stop(ended.endedError());
      }
      return ended != null;
    }

    @Override
    public List<OwnerHandle> waiting(Step step) {
      wait = service.beginWait(plan, step, requireNonNull(ticket), downstream.currentContext());
      return alsoBlocked();
    }

    @Override
    public List<OwnerHandle> alsoBlocked() {
      return service.alsoBlocked(requireNonNull(requester), downstream.currentContext());
    }

    @Override
    public void granted(long fencingToken, boolean fastPath) {
      stopIfKeeperEnded();
      Grant grant = keeper.grant(plan, requireNonNull(ticket), fencingToken);
      if (!FATE.compareAndSet(this, null, grant) && fate instanceof RuntimeException reason) {
        Runnable fail = () -> failed(reason);
        grant.releaseNow().subscribe(null, error -> fail.run(), fail);
        return;
      }
      keeper.delivering(plan, grant);
      service.finished(plan, wait, Outcome.GRANTED, fastPath);
      deliver(grant);
    }

    /**
     * What follows the lock runs in here, so to the scope around it this is a call into its work.
     */
    private void deliver(Grant grant) {
      ScopeOperator<?> running = requester instanceof ScopeOperator<?> scope ? scope : null;
      if (running != null) {
        running.enterCall();
      }
      try {
        leave();
        downstream.onNext(grant);
        downstream.onComplete();
      } finally {
        if (running != null) {
          running.leaveCall();
        }
      }
    }

    @Override
    public void skipped() {
      service.finished(plan, wait, Outcome.SKIPPED, false);
      leave();
      if (!cancelled) {
        downstream.onComplete();
      }
    }

    @Override
    public void failed(RuntimeException error) {
      service.failed(plan, wait, error);
      leave();
      if (!cancelled) {
        downstream.onError(error);
      }
    }

    private void leave() {
      requireNonNull(requester).leave(this);
    }
  }
}
