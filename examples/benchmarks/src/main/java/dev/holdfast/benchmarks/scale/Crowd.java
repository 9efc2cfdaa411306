package dev.holdfast.benchmarks.scale;

import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.benchmarks.Caller;
import dev.holdfast.reactive.LockService;
import java.util.List;
import java.util.stream.Stream;
import reactor.core.publisher.Mono;

/** Many waiters behind one holder. Each step checks that it did what it is timed for. */
final class Crowd {
  enum Shape {
    /** Everyone waits for the holder's row. */
    QUEUE,
    /** Everyone holds a row, and waits for the row of the one before. */
    CHAIN
  }

  private static final Table ACCOUNTS = Table.named("accounts");
  private static final Mono<String> WORK = Mono.just("done");

  private final LockService locks;
  private final Shape shape;
  private final Caller holder = new Caller();
  private final List<Caller> waiters;

  Crowd(LockService locks, Shape shape, int size) {
    this.locks = locks;
    this.shape = shape;
    waiters = Stream.generate(Caller::new).limit(size).toList();
    holder.start(locks.withLock(row(0), Mono.never()));
  }

  void park() {
    for (int i = 0; i < waiters.size(); i++) {
      waiters.get(i).start(waiter(i + 1));
    }
  }

  /** From the tail, which grants nothing and is the worst order for a search from the head. */
  void cancel() {
    for (int i = waiters.size() - 1; i >= 0; i--) {
      waiters.get(i).cancel();
    }
    holder.cancel();
  }

  void drain() {
    holder.cancel();
    waiters.get(waiters.size() - 1).await();
  }

  void requireParked() {
    for (Caller waiter : waiters) {
      if (waiter.isDone()) {
        waiter.await();
        throw new IllegalStateException("A waiter ran while the row was held");
      }
    }
  }

  void requireFinished() {
    waiters.forEach(Caller::await);
  }

  void requireNothingLeft() {
    if (Boolean.TRUE.equals(locks.snapshot().hasElements().block())) {
      throw new IllegalStateException("A hold or a wait is left");
    }
  }

  private Mono<String> waiter(long number) {
    return switch (shape) {
      case QUEUE -> locks.withLock(row(0), WORK);
      case CHAIN -> locks.withLock(row(number), locks.withLock(row(number - 1), WORK));
    };
  }

  private static LockRequest row(long key) {
    return ACCOUNTS.row(key).forUpdate();
  }
}
