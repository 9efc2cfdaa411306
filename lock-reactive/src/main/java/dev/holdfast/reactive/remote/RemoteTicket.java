package dev.holdfast.reactive.remote;

import dev.holdfast.internal.spi.Continuation;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Step;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A request on the client. Only the server decides its outcome, unless the connection ends. */
final class RemoteTicket implements Ticket, Call {
  final RemoteOwner requester;
  final RemoteOwner keeper;
  final Plan plan;
  final Continuation continuation;
  private final Dialer dialer;

  // Guarded by the dialer.
  @Nullable ClientConnection connection;
  long id;
  @Nullable RuntimeException abandoned;
  private boolean timedOut;

  RemoteTicket(
      Dialer dialer, RemoteOwner requester, RemoteOwner keeper, Plan plan, Continuation next) {
    this.dialer = dialer;
    this.requester = requester;
    this.keeper = keeper;
    this.plan = plan;
    this.continuation = next;
  }

  @Override
  public void start() {
    List<OwnerHandle> alsoBlocked =
        plan.policy().mayWait() ? continuation.alsoBlocked() : List.of();
    RuntimeException refusal;
    synchronized (dialer) {
      refusal = abandoned != null ? abandoned : send(alsoBlocked);
    }
    if (refusal != null) {
      fail(refusal);
    }
  }

  private @Nullable RuntimeException send(List<OwnerHandle> alsoBlocked) {
    ClientConnection chosen = dialer.connectionFor(requester);
    if (chosen == null) {
      return dialer.refusal(requester, subject());
    }
    if (!chosen.calls.request(this, alsoBlocked)) {
      return Failures.limit(subject(), "maxRequestBytes", Protocol.MOST_REQUEST);
    }
    connection = chosen;
    if (timedOut) {
      chosen.calls.stop(this, Operations::timeOut);
    }
    return null;
  }

  @Override
  public void abandon(RuntimeException reason) {
    synchronized (dialer) {
      if (abandoned == null) {
        abandoned = reason;
        if (connection != null) {
          connection.calls.stop(this, Operations::abandon);
        }
      }
    }
  }

  @Override
  public void timeOut() {
    synchronized (dialer) {
      timedOut = true;
      if (connection != null) {
        connection.calls.stop(this, Operations::timeOut);
      }
    }
  }

  @Override
  public Step subject() {
    return plan.subject();
  }

  @Override
  public void fail(RuntimeException error) {
    continuation.failed(error);
  }
}
