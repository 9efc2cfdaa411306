package dev.holdfast.internal.engine;

import dev.holdfast.DeadlockException;
import dev.holdfast.internal.deadlock.HardCycles;
import dev.holdfast.internal.deadlock.SoftCycles;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.target.Mode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;

/** Queue rule 5: one pass for all the waiters that are due. It never holds two partitions. */
final class DeadlockCheck {
  /** A victim changes the graph, so the others get a fresh survey, and after these a later one. */
  private static final int MOST_SURVEYS = 3;

  /** Quotas come last: a lock's victim may free the units that a take needs. */
  private static final Comparator<Waiter> VICTIM_ORDER =
      (one, other) -> {
        int byKind = Boolean.compare(one.mode() == Mode.TAKE, other.mode() == Mode.TAKE);
        int byTime = Long.signum(one.since - other.since);
        return byKind != 0
            ? byKind
            : byTime != 0 ? byTime : Integer.signum(one.sequence - other.sequence);
      };

  private final SharedTable table;
  private final QueueRules rules;
  private final HandOff handOff;
  private final Names names;
  private final Snapshots snapshots;
  private final Host host;
  private final long timeoutNanos;

  /** Whether the last pass died, perhaps for lack of memory, with checks taken up but not done. */
  private boolean unfinished;

  DeadlockCheck(
      SharedTable table,
      QueueRules rules,
      HandOff handOff,
      Names names,
      Snapshots snapshots,
      Host host,
      long timeoutNanos) {
    this.table = table;
    this.rules = rules;
    this.handOff = handOff;
    this.names = names;
    this.snapshots = snapshots;
    this.host = host;
    this.timeoutNanos = timeoutNanos;
  }

  void run() {
    boolean redo = unfinished;
    unfinished = true;
    try {
      DueChecks checks = DueChecks.take(table, host.nanoTime(), timeoutNanos, redo);
      checks.nextDue().ifPresent(host::checkAt);
      if (!checks.due.isEmpty() || !checks.dueAgain.isEmpty()) {
        resolve(checks);
        checks.due.forEach(waiter -> host.longWait(() -> snapshots.describe(waiter)));
      }
      unfinished = false;
    } finally {
      if (unfinished) {
        host.checkAt(host.nanoTime() + timeoutNanos);
      }
      handOff.flushElsewhere();
    }
  }

  private void resolve(DueChecks checks) {
    for (int surveys = 1; ; surveys++) {
      List<Survey.Queue> queues = Survey.copy(table).queues;
      WaitGraph drawn = new WaitGraph(queues);
      HardCycles hard = new HardCycles(drawn.graph);
      List<Waiter> suspects = suspects(checks, drawn);
      boolean foundCycle = hard.any() && failVictims(suspects, drawn, hard);
      if (!foundCycle) {
        reorder(suspects, queues, drawn, hard);
      }
      if (foundCycle && surveys < MOST_SURVEYS) {
        continue;
      }
      if (foundCycle || hard.any()) {
        // A cycle whose own check is still to come can hide a soft one.
        suspects.forEach(this::checkAgainLater);
      }
      return;
    }
  }

  /** First checks come first: the wait that closed a cycle is the natural one to fail. */
  private static List<Waiter> suspects(DueChecks checks, WaitGraph drawn) {
    List<Waiter> suspects = new ArrayList<>();
    for (List<Waiter> group : List.of(checks.due, checks.dueAgain)) {
      int from = suspects.size();
      group.stream().filter(one -> drawn.nodeOf(one) != WaitGraph.ABSENT).forEach(suspects::add);
      suspects.subList(from, suspects.size()).sort(VICTIM_ORDER);
    }
    return suspects;
  }

  private boolean failVictims(List<Waiter> suspects, WaitGraph drawn, HardCycles hard) {
    boolean found = false;
    for (Waiter suspect : suspects) {
      int[] cycle = hard.through(suspect.node);
      if (cycle.length > 0) {
        found = true;
        // A take is stuck only by the sum of many holds, so all of those need confirming.
        boolean throughQuota =
            Arrays.stream(cycle)
                .anyMatch(node -> drawn.subject(node) instanceof Waiter w && w.mode() == Mode.TAKE);
        if (stillStands(throughQuota ? hard.stuckBehind(suspect.node) : cycle, drawn)) {
          fail(suspect, Failures.deadlock(describe(cycle, drawn)));
        }
        hard.remove(suspect.node);
      }
    }
    return found;
  }

  /**
   * A wait or a hold that has ended never comes back. So if each was there in the survey and is
   * there now, all were there together at the moment between, and the deadlock is real.
   */
  private boolean stillStands(int[] nodes, WaitGraph drawn) {
    for (int node : nodes) {
      Object subject = drawn.subject(node);
      if (subject instanceof Waiter waiter) {
        synchronized (table.partitionOf(waiter.target())) {
          if (waiter.queue == null) {
            return false;
          }
        }
      } else if (subject instanceof Survey.Held held) {
        Hold hold = held.hold();
        synchronized (table.partitionOf(hold.target)) {
          if (hold.place == null
              || hold.holder != held.holder()
              || hold.count < (held.mode() == Mode.TAKE ? held.count() : 1)) {
            return false;
          }
        }
      }
    }
    return true;
  }

  /** Each waiter on the cycle is blocked by the next hold on it, or by the next waiter. */
  private List<DeadlockException.Edge> describe(int[] cycle, WaitGraph drawn) {
    List<DeadlockException.Edge> edges = new ArrayList<>();
    Waiter blocked = null;
    for (int i = 0; i <= cycle.length; i++) {
      Object subject = drawn.subject(cycle[i % cycle.length]);
      Waiter waiter = subject instanceof Waiter next ? next : null;
      Owner blocker =
          subject instanceof Survey.Held held
              ? held.holder()
              : waiter == null ? null : waiter.owner();
      if (blocker != null) {
        if (blocked != null) {
          edges.add(Failures.edge(names.of(blocked.owner()), blocked.step(), names.of(blocker)));
        }
        blocked = waiter;
      }
    }
    return edges;
  }

  private void fail(Waiter victim, DeadlockException error) {
    Partition partition = table.partitionOf(victim.target());
    synchronized (partition) {
      if (victim.queue != null) {
        rules.withdraw(partition, victim.queue, victim);
        victim.request.doom(victim, error);
      }
    }
  }

  private void reorder(
      List<Waiter> suspects, List<Survey.Queue> queues, WaitGraph drawn, HardCycles hard) {
    SoftCycles soft = new SoftCycles(drawn.graph, hard);
    suspects.forEach(suspect -> soft.free(suspect.node));
    // Queues follow the order in which owners finish, so each jumper's owner needs a place in it.
    for (int i = 0; i < soft.jumpers(); i++) {
      if (drawn.subject(soft.jumper(i)) instanceof Waiter jumper) {
        soft.free(drawn.nodeOf(jumper.owner()));
      }
    }
    if (soft.jumpers() > 0) {
      queues.forEach(queue -> apply(Reordering.of(queue, drawn, soft)));
    }
  }

  /** Any order of a queue is safe, so moves need no confirming; the next check judges them. */
  private void apply(List<Reordering.Move> moves) {
    if (moves.isEmpty()) {
      return;
    }
    Partition partition = table.partitionOf(moves.get(0).waiter().target());
    synchronized (partition) {
      WaitQueue live = null;
      for (Reordering.Move move : moves) {
        WaitQueue queue = move.waiter().queue;
        live = queue == null ? live : queue;
        if (queue != null && move.place().queue == queue) {
          queue.move(move.waiter(), move.place());
        }
      }
      if (live != null) {
        handOff.recheck(live);
        rules.afterLoss(partition, live.lock, QueueRules.ALL_MODES);
      }
    }
  }

  private void checkAgainLater(Waiter waiter) {
    synchronized (table.partitionOf(waiter.target())) {
      if (waiter.queue != null) {
        handOff.recheck(waiter.queue);
      }
    }
  }
}
