package dev.holdfast.stress;

import dev.holdfast.DeadlockException;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.internal.engine.LockManager;
import dev.holdfast.internal.spi.Continuation;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Step;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.atomic.AtomicReference;

/** One request to the engine, which remembers what it was told. */
final class Request implements Continuation {
  private static final String WAITING = "waiting";
  private static final String GRANTED = "granted";

  @SuppressWarnings("StaticAssignmentOfThrowable") // Never thrown.
  private static final RuntimeException CANCELLED = new CancellationException();

  private final AtomicReference<String> outcome = new AtomicReference<>(WAITING);
  private final LockManager manager;
  private final OwnerHandle requester;
  private final Ticket ticket;

  Request(LockManager manager, OwnerHandle requester, OwnerHandle keeper, Plan plan) {
    this.manager = manager;
    this.requester = requester;
    this.ticket = manager.request(requester, keeper, plan, this);
  }

  Request start() {
    ticket.start();
    return this;
  }

  void cancel() {
    ticket.abandon(CANCELLED);
  }

  void timeOut() {
    ticket.timeOut();
  }

  void release() {
    manager.release(ticket);
  }

  /** Ends the requester, and returns the outcome as it was before. */
  String end() {
    String before = outcome();
    manager.end(requester, true);
    return before;
  }

  boolean isGranted() {
    return outcome().equals(GRANTED);
  }

  String outcome() {
    return String.valueOf(outcome.get());
  }

  @Override
  public List<OwnerHandle> waiting(Step step) {
    return List.of();
  }

  @Override
  public void granted(long fencingToken, boolean fastPath) {
    hear(GRANTED);
  }

  @Override
  public void skipped() {
    hear("skipped");
  }

  @Override
  public void failed(RuntimeException error) {
    if (error instanceof LockNotAvailableException) {
      hear("refused");
    } else if (error instanceof LockTimeoutException) {
      hear("timed out");
    } else if (error instanceof DeadlockException) {
      hear("victim");
    } else {
      hear(error instanceof CancellationException ? "cancelled" : error.toString());
    }
  }

  private void hear(String news) {
    if (!outcome.compareAndSet(WAITING, news)) {
      outcome.set(outcome() + " and " + news);
    }
  }
}
