package dev.holdfast.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.holdfast.LockRequest;
import dev.holdfast.Quota;
import dev.holdfast.Table;
import dev.holdfast.TableMode;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.L_Result;

/** What reaches for an owner's holds from another thread, against that owner's end. */
public final class OwnerRaces {
  private static final LockRequest ROW = Table.named("t").row(1).forUpdate();
  private static final LockRequest WHOLE_TABLE = Table.named("t").in(TableMode.EXCLUSIVE);
  private static final LockRequest UNIT = Quota.named("q", 2).take(1);

  private OwnerRaces() {}

  /** A lone scope ends without a latch, unless a release has reached for it. */
  @JCStressTest
  @State
  @Outcome(id = "granted", expect = ACCEPTABLE)
  public static class EarlyReleaseAgainstEnd {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.scope(ROW).start();

    @Actor
    public void release() {
      holder.release();
    }

    @Actor
    public void end() {
      holder.end();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(waiter.end());
    }
  }

  /** The release must find the hold on its way from a subtransaction to the outer one. */
  @JCStressTest
  @State
  @Outcome(id = "free", expect = ACCEPTABLE)
  public static class EarlyReleaseAgainstPassing {
    private final Engine engine = new Engine();
    private final OwnerHandle outer = engine.open(OwnerKind.TRANSACTION, null);
    private final Request inner =
        engine.lock(engine.open(OwnerKind.TRANSACTION, outer), ROW).start();

    @Actor
    public void release() {
      inner.release();
    }

    @Actor
    public void commit() {
      inner.end();
    }

    @Arbiter
    public void judge(L_Result result) {
      String table = engine.admits(WHOLE_TABLE) && engine.admits(ROW) ? "free" : "held";
      engine.manager.end(outer, true);
      result.r1 = engine.ifEmpty(table);
    }
  }

  /** Passed units join those of the outer transaction, which must keep just its own. */
  @JCStressTest
  @State
  @Outcome(id = "one unit held", expect = ACCEPTABLE)
  public static class EarlyReleaseAgainstMerging {
    private final Engine engine = new Engine();
    private final OwnerHandle outer = engine.open(OwnerKind.TRANSACTION, null);
    private final Request kept = engine.lock(outer, UNIT).start();
    private final Request inner =
        engine.lock(engine.open(OwnerKind.TRANSACTION, outer), UNIT).start();

    @Actor
    public void release() {
      inner.release();
    }

    @Actor
    public void commit() {
      inner.end();
    }

    @Arbiter
    public void judge(L_Result result) {
      boolean one = engine.admits(UNIT) && !engine.admits(LockRequest.all(UNIT, UNIT));
      kept.end();
      result.r1 = engine.ifEmpty(one ? "one unit held" : "miscounted");
    }
  }

  /** A hold on the fast path is merged into its twin while both are moved to the shared table. */
  @JCStressTest
  @State
  @Outcome(id = "waiting, granted", expect = ACCEPTABLE)
  public static class PassingAgainstTransfer {
    private final Engine engine = new Engine();
    private final OwnerHandle outer = engine.open(OwnerKind.TRANSACTION, null);
    private final Request kept = engine.lock(outer, ROW).start();
    private final Request inner =
        engine.lock(engine.open(OwnerKind.TRANSACTION, outer), ROW).start();
    private final Request strong = engine.scope(WHOLE_TABLE);

    @Actor
    public void commit() {
      inner.end();
    }

    @Actor
    public void strong() {
      strong.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      String meanwhile = strong.outcome();
      kept.end();
      result.r1 = engine.ifEmpty(meanwhile + ", " + strong.end());
    }
  }

  /** An owner gets the marker on its end only when someone waits, which may be too late. */
  @JCStressTest
  @State
  @Outcome(id = "granted", expect = ACCEPTABLE)
  public static class AwaitAgainstEnd {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.awaitHolders(WHOLE_TABLE);

    @Actor
    public void await() {
      waiter.start();
    }

    @Actor
    public void end() {
      holder.end();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(waiter.end());
    }
  }

  /** The last waiter to give up takes the marker away, but not from under a new one. */
  @JCStressTest
  @State
  @Outcome(id = "waiting, granted", expect = ACCEPTABLE)
  public static class AwaitAgainstCancelledAwait {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request leaving = engine.awaitHolders(WHOLE_TABLE).start();
    private final Request coming = engine.awaitHolders(WHOLE_TABLE);

    @Actor
    public void cancel() {
      leaving.cancel();
    }

    @Actor
    public void await() {
      coming.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      String meanwhile = coming.outcome();
      leaving.end();
      holder.end();
      result.r1 = engine.ifEmpty(meanwhile + ", " + coming.end());
    }
  }
}
