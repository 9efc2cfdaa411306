package dev.holdfast.reactive;

import org.jspecify.annotations.Nullable;
import org.reactivestreams.Subscription;
import reactor.core.CoreSubscriber;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Operators;

/** A scope around a {@code Flux}. Demand and elements pass straight through. */
final class FluxScope<T> extends Flux<T> {
  private final Service service;
  private final Body<T> body;

  FluxScope(Service service, Body<T> body) {
    this.service = service;
    this.body = body;
  }

  @Override
  public void subscribe(CoreSubscriber<? super T> downstream) {
    new Operator<T>(service, body, downstream).subscribeDownstream();
  }

  private static final class Operator<T> extends ScopeOperator<T> {
    private final Operators.DeferredSubscription demand = new Operators.DeferredSubscription();

    /** A thread only ever compares this with itself, so it needs no ordering. */
    private @Nullable Thread emitting;

    Operator(Service service, Body<T> body, CoreSubscriber<? super T> downstream) {
      super(service, body, downstream);
    }

    @Override
    void demand(Subscription work) {
      demand.set(work);
    }

    @Override
    void drain() {
      request(Long.MAX_VALUE);
    }

    @Override
    boolean isEmitting() {
      return emitting == Thread.currentThread();
    }

    /** Counted as a call, so that the error of a loss never overlaps an element. */
    @Override
    public void onNext(T next) {
      if ((state() & FINISHED) != 0) {
        Operators.onDiscard(next, downstream.currentContext());
        return;
      }
      boolean wanted = (enterCall() & (CANCELLED | STOPPING)) == 0;
      try {
        if (wanted) {
          emitting = Thread.currentThread();
          downstream.onNext(next);
        } else {
          Operators.onDiscard(next, downstream.currentContext());
        }
      } finally {
        emitting = null;
        leaveCall();
      }
    }

    /** Counted as a call, because synchronous work runs inside it. */
    @Override
    public void request(long n) {
      if (Operators.validate(n) && (state() & FINISHED) == 0) {
        boolean running = (enterCall() & STOPPING) == 0;
        try {
          if (running) {
            demand.request(n);
          }
        } finally {
          leaveCall();
        }
      }
    }

    @Override
    public void cancel() {
      cancelScope();
    }

    @Override
    void signal(@Nullable Throwable error) {
      if ((state() & CANCELLED) != 0) {
        return;
      }
      if (error != null) {
        downstream.onError(error);
      } else {
        downstream.onComplete();
      }
    }
  }
}
