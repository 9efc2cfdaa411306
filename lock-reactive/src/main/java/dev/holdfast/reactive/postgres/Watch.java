package dev.holdfast.reactive.postgres;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.holdfast.LockLimitException;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.target.Step;
import dev.holdfast.reactive.internal.LongWaitLog;
import java.time.Duration;
import java.util.Deque;
import java.util.Optional;
import reactor.core.publisher.Operators;
import reactor.core.scheduler.Scheduler;
import reactor.core.scheduler.Schedulers;
import reactor.util.context.Context;

/**
 * The service's one timer: heartbeats, turns, the bound on waits for a connection, and the log of
 * long waits. It runs on real time whatever scheduler the service has, as the server does.
 */
final class Watch {
  private static final long LONGEST_TICK_NANOS = Duration.ofMillis(100).toNanos();

  /** How long a request that may not wait for a lock waits for a connection. */
  private static final long IMPATIENT_NANOS = Duration.ofSeconds(1).toNanos();

  private final Parts parts;
  private final LongWaitLog log;

  /** Its own, so that work that hogs a shared thread cannot stop the heartbeats. */
  private final Scheduler thread = Schedulers.newSingle("holdfast-postgres", true);

  Watch(Parts parts) {
    this.parts = parts;
    this.log = new LongWaitLog(parts.settings());
    long tick = Math.min(LONGEST_TICK_NANOS, parts.values().lease.toNanos() / 20);
    thread.schedulePeriodically(this::tick, tick, tick, NANOSECONDS);
  }

  void close() {
    thread.dispose();
  }

  private void tick() {
    try {
      long now = System.nanoTime();
      parts.connector().tick(now);
      for (Link link : parts.connector().links()) {
        Tree tree = link.borrower();
        if (tree != null) {
          act(tree, () -> tree.claims.pending().forEach(claim -> logIfLong(claim, now, "")));
        }
      }
      parts.pool().queued().forEach(tree -> act(tree, () -> checkQueued(tree, now)));
    } catch (RuntimeException error) { // It would end the timer, and with it the heartbeats.
      Operators.onErrorDropped(error, Context.empty());
    }
  }

  /** What follows runs users' code, and a slow handler here would stop every heartbeat. */
  private static void act(Tree tree, Runnable change) {
    Deque<Runnable> due = tree.decide(change);
    if (due != null) {
      Calls.elsewhere(() -> Calls.make(due));
    }
  }

  /** The server cannot see a cycle through the pool, so a pool that stands still fails waiters. */
  private void checkQueued(Tree tree, long now) {
    if (!parts.pool().isQueued(tree)) {
      return;
    }
    long stalled = now - parts.pool().lastReturn();
    long most = parts.values().poolTimeout.toNanos();
    for (Claim claim : tree.claims.pending()) {
      long waited = now - claim.since;
      if (Math.min(waited, stalled) > most
          || (!claim.policy.mayWait() && waited > IMPATIENT_NANOS)) {
        tree.stop(claim, noConnection(claim.current().step()));
      } else {
        logIfLong(claim, now, ", and first for a free connection");
      }
    }
  }

  private LockLimitException noConnection(Step step) {
    return new LockLimitException(
        ("could not obtain %s: every connection is in use and none came free in time; raise"
                + " poolSize (%s), and look for holders that wait for work outside their own scope")
            .formatted(step, parts.values().poolSize),
        step.target().toString(),
        step.mode().label(),
        "poolSize");
  }

  private void logIfLong(Claim claim, long now, String remark) {
    boolean isLong = claim.waiting && now - claim.since > parts.settings().deadlockTimeoutNanos();
    if (!isLong || claim.logged || claim.hidden || !parts.settings().logLongWaits()) {
      return;
    }
    claim.logged = true;
    Step step = claim.current().step();
    claim.requester.tree.calls.later(
        () ->
            parts
                .reports()
                .blockers(claim)
                .subscribe(blockers -> write(claim, step + remark + Failures.blockedBy(blockers))));
  }

  private synchronized void write(Claim claim, String what) {
    log.report(() -> Optional.of(parts.reports().name(claim.requester) + " waits for " + what));
  }
}
