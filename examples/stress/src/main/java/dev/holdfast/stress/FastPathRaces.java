package dev.holdfast.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.TableMode;
import java.util.ArrayList;
import java.util.List;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.L_Result;

/** Weak table locks, which take no latch, against the strong ones that must find them. */
public final class FastPathRaces {
  private static final LockRequest WEAK = Table.named("t").in(TableMode.ROW_EXCLUSIVE);
  private static final LockRequest STRONG = Table.named("t").in(TableMode.EXCLUSIVE);
  private static final LockRequest WEAK_ELSEWHERE = Table.named("u").in(TableMode.ROW_EXCLUSIVE);

  private FastPathRaces() {}

  /** Each writes and then reads what the other writes; one must see the other. */
  @JCStressTest
  @State
  @Outcome(
      id = {"granted, refused", "refused, granted"},
      expect = ACCEPTABLE)
  public static class AcquireAgainstTransfer {
    private final Engine engine = new Engine();
    private final Request weak = engine.scope(WEAK.noWait());
    private final Request strong = engine.scope(STRONG.noWait());

    public AcquireAgainstTransfer() {
      engine.scope(WEAK).start().end(); // Leaves a lane.
    }

    @Actor
    public void weak() {
      weak.start();
    }

    @Actor
    public void strong() {
      strong.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(weak.end() + ", " + strong.end());
    }
  }

  /** The hold leaves its slot once, and if it was moved, its release wakes the strong waiter. */
  @JCStressTest
  @State
  @Outcome(id = "granted", expect = ACCEPTABLE)
  public static class ReleaseAgainstTransfer {
    private final Engine engine = new Engine();
    private final Request weak = engine.scope(WEAK).start();
    private final Request strong = engine.scope(STRONG);

    @Actor
    public void weak() {
      weak.end();
    }

    @Actor
    public void strong() {
      strong.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(strong.end());
    }
  }

  /** A transfer that saw the slot's last hold must neither move it nor lose the next one. */
  @JCStressTest
  @State
  @Outcome(
      id = {"granted, refused", "refused, granted"},
      expect = ACCEPTABLE)
  public static class SlotReuseAgainstTransfer {
    private final Engine engine = new Engine();
    private final Request last = engine.scope(WEAK_ELSEWHERE).start();
    private final Request next = engine.scope(WEAK.noWait());
    private final Request strong = engine.scope(STRONG.noWait());

    @Actor
    public void weak() {
      last.end();
      next.start();
    }

    @Actor
    public void strong() {
      strong.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      result.r1 = engine.ifEmpty(next.end() + ", " + strong.end());
    }
  }

  /** A strong lock comes and goes. A hold left in the lane that it dropped would be invisible. */
  @JCStressTest
  @State
  @Outcome(id = "granted, seen", expect = ACCEPTABLE)
  public static class AcquireAgainstDroppedLane {
    private final Engine engine = new Engine();
    private final Request weak = engine.scope(WEAK);
    private final Request strong = engine.scope(STRONG.noWait());

    public AcquireAgainstDroppedLane() {
      engine.scope(WEAK).start().end(); // Leaves a lane.
    }

    @Actor
    public void weak() {
      weak.start();
    }

    @Actor
    public void strong() {
      strong.start().end();
    }

    @Arbiter
    public void judge(L_Result result) {
      String seen = engine.admits(STRONG) ? ", unseen" : ", seen";
      result.r1 = engine.ifEmpty(weak.end() + seen);
    }
  }

  /** The first lane is full, so the weak request puts a larger one in its place. */
  @JCStressTest
  @State
  @Outcome(
      id = {"granted, refused", "refused, granted"},
      expect = ACCEPTABLE)
  public static class LaneGrowthAgainstTransfer {
    private static final int FIRST_LANE = 32;

    private final Engine engine = new Engine();
    private final List<Request> others = new ArrayList<>();
    private final Request weak = engine.scope(WEAK.noWait());
    private final Request strong = engine.scope(STRONG.noWait());

    public LaneGrowthAgainstTransfer() {
      while (others.size() < FIRST_LANE) {
        others.add(engine.scope(WEAK_ELSEWHERE).start());
      }
    }

    @Actor
    public void weak() {
      weak.start();
    }

    @Actor
    public void strong() {
      strong.start();
    }

    @Arbiter
    public void judge(L_Result result) {
      others.forEach(Request::end);
      result.r1 = engine.ifEmpty(weak.end() + ", " + strong.end());
    }
  }
}
