package dev.holdfast.benchmarks;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import org.jspecify.annotations.Nullable;
import org.reactivestreams.Subscriber;
import org.reactivestreams.Subscription;
import reactor.core.CoreSubscriber;
import reactor.core.publisher.Mono;

/** The smallest subscriber that will do, so that a figure is the lock's alone. */
public final class Caller implements CoreSubscriber<Object> {
  private static final VarHandle DONE;

  static {
    try {
      DONE = MethodHandles.lookup().findVarHandle(Caller.class, "done", boolean.class);
    } catch (ReflectiveOperationException e) {
      throw new ExceptionInInitializerError(e);
    }
  }

  private @Nullable Subscription subscription;
  private @Nullable Object value;
  private @Nullable Throwable error;

  @SuppressWarnings("UnusedVariable") // Read through DONE.
  private boolean done;

  /** Subscribes and returns the value. */
  public @Nullable Object call(Mono<?> mono) {
    start(mono);
    return await();
  }

  /** Subscribes, through the overload that applications reach, with Reactor's hooks. */
  public void start(Mono<?> mono) {
    Subscriber<Object> subscriber = this;
    mono.subscribe(subscriber);
  }

  /** Spins until the end, since a rival may finish on another thread. An error fails the run. */
  public @Nullable Object await() {
    while (!isDone()) {
      Thread.onSpinWait();
    }
    if (error != null) {
      throw new IllegalStateException("A measured scope failed", error);
    }
    return value;
  }

  /** Whether the subscription has completed or failed. */
  public boolean isDone() {
    return (boolean) DONE.getAcquire(this);
  }

  /** Cancels the subscription. */
  public void cancel() {
    if (subscription != null) {
      subscription.cancel();
    }
  }

  @Override
  public void onSubscribe(Subscription subscription) {
    this.subscription = subscription;
    subscription.request(Long.MAX_VALUE);
  }

  @Override
  public void onNext(Object value) {
    this.value = value;
  }

  @Override
  public void onError(Throwable error) {
    this.error = error;
    DONE.setRelease(this, true);
  }

  @Override
  public void onComplete() {
    DONE.setRelease(this, true);
  }
}
