package dev.holdfast.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.TableMode;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import java.util.List;
import java.util.stream.Stream;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.L_Result;

/** The ways into and out of a queue, against each other. */
public final class QueueRaces {
  private static final LockRequest ROW = Table.named("t").row(1).forUpdate();
  private static final LockRequest OTHER_ROW = Table.named("t").row(2).forUpdate();

  private static final List<LockRequest> SURVEYED_FIRST = tablesIn(0);
  private static final List<LockRequest> SURVEYED_LAST = tablesIn(1);

  private QueueRaces() {}

  /** Requests for two tables in this one of two partitions. */
  private static List<LockRequest> tablesIn(int partition) {
    return Stream.iterate(0, number -> number + 1)
        .map(number -> Table.named("t" + number).in(TableMode.EXCLUSIVE))
        .filter(request -> (request.plan().target(0).hashCode() & 1) == partition)
        .limit(2)
        .toList();
  }

  /** A compact row entry gets its queue just as its only holder leaves. */
  @JCStressTest
  @State
  @Outcome(id = "granted", expect = ACCEPTABLE)
  public static class QueueGrowthAgainstRelease {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.scope(ROW);

    @Actor
    public void release() {
      holder.end();
    }

    @Actor
    public void request() {
      waiter.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(waiter.end());
    }
  }

  /** Whichever comes second must take the waiter out. */
  @JCStressTest
  @State
  @Outcome(id = "cancelled", expect = ACCEPTABLE)
  public static class ParkAgainstCancel {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.scope(ROW);

    @Actor
    public void park() {
      waiter.start();
    }

    @Actor
    public void cancel() {
      waiter.cancel();
    }

    @Arbiter
    public void judge(L_Result result) {
      String outcome = waiter.outcome();
      holder.end();
      waiter.end();
      result.r1 = engine.ifEmpty(outcome);
    }
  }

  /** One wins, and either way the waiter behind gets its turn. */
  @JCStressTest
  @State
  @Outcome(
      id = {"granted, granted", "cancelled, granted"},
      expect = ACCEPTABLE)
  public static class GrantAgainstCancel {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.scope(ROW).start();
    private final Request behind = engine.scope(ROW).start();

    @Actor
    public void grant() {
      holder.end();
    }

    @Actor
    public void cancel() {
      waiter.cancel();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(waiter.end() + ", " + behind.end());
    }
  }

  /** The request fails once, and gives its intention lock back once. */
  @JCStressTest
  @State
  @Outcome(
      id = {"cancelled, granted", "timed out, granted"},
      expect = ACCEPTABLE)
  public static class CancelAgainstTimeout {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.scope(ROW).start();
    private final Request behind = engine.scope(ROW).start();

    @Actor
    public void cancel() {
      waiter.cancel();
    }

    @Actor
    public void timeOut() {
      waiter.timeOut();
    }

    @Arbiter
    public void judge(L_Result result) {
      holder.end();
      result.r1 = engine.ifEmpty(waiter.end() + ", " + behind.end());
    }
  }

  /** All three at once. jcstress runs this only where it has three processors. */
  @JCStressTest
  @State
  @Outcome(
      id = {"granted, granted", "cancelled, granted", "timed out, granted"},
      expect = ACCEPTABLE)
  public static class GrantAgainstCancelAgainstTimeout {
    private final Engine engine = new Engine();
    private final Request holder = engine.scope(ROW).start();
    private final Request waiter = engine.scope(ROW).start();
    private final Request behind = engine.scope(ROW).start();

    @Actor
    public void grant() {
      holder.end();
    }

    @Actor
    public void cancel() {
      waiter.cancel();
    }

    @Actor
    public void timeOut() {
      waiter.timeOut();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(waiter.end() + ", " + behind.end());
    }
  }

  /** The timeout may come between two waits of one request, and must end the second. */
  @JCStressTest
  @State
  @Outcome(id = "timed out", expect = ACCEPTABLE)
  public static class NextStepAgainstTimeout {
    private final Engine engine = new Engine();
    private final Request first = engine.scope(ROW).start();
    private final Request second = engine.scope(OTHER_ROW).start();
    private final Request waiter = engine.scope(LockRequest.all(ROW, OTHER_ROW)).start();

    @Actor
    public void grant() {
      first.end();
    }

    @Actor
    public void timeOut() {
      waiter.timeOut();
    }

    @Arbiter
    public void judge(L_Result result) {
      String outcome = waiter.outcome();
      second.end();
      waiter.end();
      result.r1 = engine.ifEmpty(outcome);
    }
  }

  /** The cycle is broken while the check looks at it. Only the first waiter may be its victim. */
  @JCStressTest
  @State
  @Outcome(
      id = {"victim, granted", "granted, granted"},
      expect = ACCEPTABLE)
  public static class CheckAgainstRelease {
    private final Engine engine = new Engine();
    private final OwnerHandle one = engine.open(OwnerKind.TRANSACTION, null);
    private final OwnerHandle two = engine.open(OwnerKind.TRANSACTION, null);
    private final Request held = engine.lock(one, ROW).start();
    private final Request first;
    private final Request second;

    public CheckAgainstRelease() {
      engine.lock(two, OTHER_ROW).start();
      first = engine.lock(one, OTHER_ROW).start();
      second = engine.lock(two, ROW).start();
    }

    @Actor
    public void check() {
      engine.manager.checkDeadlocks();
    }

    @Actor
    public void release() {
      held.release();
    }

    @Arbiter
    public void judge(L_Result result) {
      String other = second.end();
      result.r1 = engine.ifEmpty(first.end() + ", " + other);
    }
  }

  /**
   * One waits for two, and two for three. Then two stops waiting and three waits for one. There is
   * never a cycle, but a check that reads one partition before and one after sees all of it.
   */
  @JCStressTest
  @State
  @Outcome(id = "granted", expect = ACCEPTABLE)
  public static class CheckAgainstMovingWait {
    private final Engine engine = new Engine(2);
    private final OwnerHandle one = engine.open(OwnerKind.TRANSACTION, null);
    private final OwnerHandle two = engine.open(OwnerKind.TRANSACTION, null);
    private final OwnerHandle three = engine.open(OwnerKind.TRANSACTION, null);
    private final Request bystander = engine.scope(SURVEYED_LAST.get(1)).start();
    private final Request oneForTwo = engine.lock(one, SURVEYED_FIRST.get(0));
    private final Request twoForThree = engine.lock(two, SURVEYED_FIRST.get(1));
    private final Request threeForOne = engine.lock(three, SURVEYED_LAST.get(0));

    public CheckAgainstMovingWait() {
      engine.lock(one, SURVEYED_LAST.get(0)).start();
      engine.lock(two, SURVEYED_FIRST.get(0)).start();
      engine.lock(three, SURVEYED_FIRST.get(1)).start();
      oneForTwo.start();
      twoForThree.start();
      // A check leaves out the holds of an owner that does not wait at all.
      engine.lock(three, SURVEYED_LAST.get(1)).start();
    }

    @Actor
    public void check() {
      engine.manager.checkDeadlocks();
    }

    @Actor
    public void move() {
      twoForThree.cancel();
      threeForOne.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      bystander.end();
      twoForThree.end();
      String outcome = oneForTwo.end();
      threeForOne.end();
      result.r1 = engine.ifEmpty(outcome);
    }
  }
}
