package dev.holdfast.reactive;

import dev.holdfast.internal.target.Plan;
import org.jspecify.annotations.Nullable;
import org.reactivestreams.Subscription;
import reactor.core.CoreSubscriber;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Operators;

/** A scope around a {@code Mono}. It keeps the value back until the locks are released. */
final class MonoScope<T> extends Mono<T> {
  private final Service service;
  private final Body<T> body;

  MonoScope(Service service, Body<T> body) {
    this.service = service;
    this.body = body;
  }

  @Override
  public void subscribe(CoreSubscriber<? super T> downstream) {
    new Operator<T>(service, body, downstream).subscribeDownstream();
  }

  /** {@code withLock} with ready work. It is its own body, to save the commonest call an object. */
  static final class Locked<T> extends Mono<T> implements Body<T> {
    private final Service service;
    private final Plan plan;
    private final Mono<T> work;

    Locked(Service service, Plan plan, Mono<T> work) {
      this.service = service;
      this.plan = plan;
      this.work = work;
    }

    @Override
    public void subscribe(CoreSubscriber<? super T> downstream) {
      new Operator<T>(service, this, downstream).subscribeDownstream();
    }

    @Override
    public Plan plan() {
      return plan;
    }

    @Override
    public Mono<T> work(ScopeOperator<T> operator, long fencingToken) {
      return work;
    }
  }

  private static final class Operator<T> extends ScopeOperator<T> {
    private @Nullable T value;

    /** Set during {@code onSubscribe}. A thread only ever compares it with itself. */
    private @Nullable Thread subscribing;

    /** The usual request, made before anything can race with it, needs no atomic step. */
    private boolean requestedAtOnce;

    Operator(Service service, Body<T> body, CoreSubscriber<? super T> downstream) {
      super(service, body, downstream);
    }

    @Override
    void offerSubscription() {
      subscribing = Thread.currentThread();
      downstream.onSubscribe(this);
      subscribing = null;
    }

    @Override
    void demand(Subscription work) {
      work.request(Long.MAX_VALUE);
    }

    @Override
    void drain() {
      // The work already has all the demand that it can use.
    }

    @Override
    public void onNext(T next) {
      if ((state() & (CANCELLED | STOPPING | FINISHED)) != 0) {
        Operators.onDiscard(next, downstream.currentContext());
      } else {
        value = next;
      }
    }

    @Override
    void signal(@Nullable Throwable error) {
      int state = state();
      if (value != null
          && error == null
          && !requestedAtOnce
          && (state & (REQUESTED | CANCELLED)) == 0) {
        state = set(READY);
        if ((state & (REQUESTED | CANCELLED)) == 0) {
          return; // The request or the cancel will find the value.
        }
      }
      if ((state & CANCELLED) != 0) {
        discard();
      } else if (error != null) {
        discard();
        downstream.onError(error);
      } else {
        emit();
      }
    }

    @Override
    public void request(long n) {
      if (!Operators.validate(n)) {
        return;
      }
      if (subscribing == Thread.currentThread()) {
        requestedAtOnce = true;
      } else if ((set(REQUESTED) & (REQUESTED | CANCELLED | READY)) == READY) {
        emit();
      }
    }

    @Override
    public void cancel() {
      if ((cancelScope() & (REQUESTED | CANCELLED | READY)) == READY) {
        discard();
      }
    }

    private void emit() {
      T result = value;
      if (result != null) {
        value = null;
        downstream.onNext(result);
      }
      downstream.onComplete();
    }

    private void discard() {
      Operators.onDiscard(value, downstream.currentContext());
      value = null;
    }
  }
}
