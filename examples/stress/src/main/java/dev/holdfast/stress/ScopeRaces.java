package dev.holdfast.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.holdfast.Advisory;
import dev.holdfast.LockRequest;
import dev.holdfast.reactive.LockTransaction;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.L_Result;
import reactor.core.Disposable;
import reactor.core.publisher.Mono;

/** The same questions one layer up, through the public API. */
public final class ScopeRaces {
  private static final LockRequest KEY = Advisory.key(1).exclusive();

  private ScopeRaces() {}

  /** A grant that nobody receives is released, and work that has begun is cancelled. */
  @JCStressTest
  @State
  @Outcome(
      id = {"never began", "cancelled"},
      expect = ACCEPTABLE)
  public static class GrantAgainstCancel {
    private final Pipelines pipelines = new Pipelines();
    private final Disposable holder = pipelines.hold(KEY);
    private volatile String work = "never began";
    private final Disposable waiter =
        pipelines
            .locks
            .withLock(
                KEY,
                Mono.never()
                    .doOnSubscribe(unused -> work = "running")
                    .doOnCancel(() -> this.cancelled = true))
            .subscribe();
    private volatile boolean cancelled;

    @Actor
    public void grant() {
      holder.dispose();
    }

    @Actor
    public void cancel() {
      waiter.dispose();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = pipelines.ifEmpty(cancelled ? "cancelled" : work);
    }
  }

  /** A lock that comes as its transaction ends is refused, or released with the rest. */
  @JCStressTest
  @State
  @Outcome(
      id = {"granted", "refused"},
      expect = ACCEPTABLE)
  public static class LockAgainstCommit {
    private final Pipelines pipelines = new Pipelines();
    private final LockTransaction transaction = pipelines.locks.openSession().begin();
    private volatile String outcome = "waiting";

    @Actor
    public void lock() {
      transaction.lock(KEY).subscribe(grant -> outcome = "granted", error -> outcome = "refused");
    }

    @Actor
    public void commit() {
      transaction.commit().subscribe();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = pipelines.ifEmpty(outcome);
    }
  }

  /** A release is put off for an inner scope, and then made by just one of the two threads. */
  @JCStressTest
  @State
  @Outcome(id = "released", expect = ACCEPTABLE)
  public static class InnerEndAgainstOuterEnd {
    private final Pipelines pipelines = new Pipelines();
    private final LockTransaction transaction = pipelines.locks.openSession().begin();
    private final Disposable inner =
        transaction
            .run(transaction.lock(KEY).then(pipelines.locks.withLock(KEY, Mono.never())))
            .subscribe();

    @Actor
    public void cancel() {
      inner.dispose();
    }

    @Actor
    public void rollBack() {
      transaction.rollback().subscribe();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = pipelines.ifEmpty("released");
    }
  }
}
