package dev.holdfast.reactive;

import dev.holdfast.LockLostException;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Step;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;
import reactor.util.context.ContextView;

/** The inside of a {@link LockSession}: its transaction, and its grants by what they lock. */
final class SessionScope extends Scope implements Keeper {
  // Guarded by the monitor, and made when first needed: a service may have very many sessions.
  private @Nullable Map<List<Step>, List<Grant>> grants;
  private @Nullable Scope current;
  private Sinks.@Nullable Empty<Void> closed;
  private @Nullable Plan lastPlan;

  SessionScope(Service service, @Nullable String label) {
    super(service, 0);
    openOwner(OwnerKind.SESSION, null, label);
  }

  LockTransaction begin() {
    ManualScope begun = new ManualScope(this);
    synchronized (this) {
      if (current != null && !current.hasEnded() && !hasEnded()) {
        throw new IllegalStateException(
            "the session is already in a transaction; commit it or roll it back first");
      }
      if (!join(begun)) {
        throw endedError();
      }
      current = begun;
    }
    begun.transaction.startClock();
    return begun.transaction;
  }

  /** Releases the newest grant of these steps. */
  Mono<Boolean> unlock(List<Step> steps) {
    if (hasEnded()) {
      return Mono.error(endedError());
    }
    for (Grant grant = newest(steps); grant != null; grant = newest(steps)) {
      Mono<Void> released = grant.tryRelease();
      if (released != null) {
        return released.thenReturn(true);
      }
      forget(steps, grant); // Another thread is releasing it.
    }
    return Mono.just(false);
  }

  private synchronized @Nullable Grant newest(List<Step> steps) {
    List<Grant> held = grants == null ? null : grants.get(steps);
    return held == null ? null : held.get(held.size() - 1);
  }

  private synchronized void forget(List<Step> steps, Grant grant) {
    List<Grant> held = grants == null ? null : grants.get(steps);
    int index = held == null ? -1 : held.lastIndexOf(grant);
    if (grants != null && held != null && index >= 0) {
      held.remove(index);
      if (held.isEmpty()) {
        grants.remove(steps);
      }
    }
  }

  Mono<Void> close() {
    Mono<Void> released = end(false);
    Sinks.Empty<Void> listeners;
    synchronized (this) {
      grants = null;
      listeners = closed;
    }
    if (listeners != null) {
      announce(listeners);
    }
    return released == null ? Mono.empty() : released;
  }

  Mono<Void> onClose() {
    Sinks.Empty<Void> listeners;
    synchronized (this) {
      closed = closed == null ? Sinks.unsafe().empty() : closed;
      listeners = closed;
    }
    if (hasEnded()) {
      announce(listeners);
    }
    return listeners.asMono();
  }

  @SuppressWarnings("ReturnValueIgnored") // Whoever emits second has nothing to add.
  private void announce(Sinks.Empty<Void> listeners) {
    LockLostException lost = lost();
    if (lost != null) {
      listeners.tryEmitError(lost);
    } else {
      listeners.tryEmitEmpty();
    }
  }

  @Override
  public Scope scope() {
    return this;
  }

  @Override
  public Scope requesterFor(ContextView subscriber) {
    return this;
  }

  @Override
  public void starting(LockCall.Operator call) {
    // No savepoint covers a session's own locks.
  }

  @Override
  public @Nullable Scope endedScope() {
    return hasEnded() ? this : null;
  }

  @Override
  public Grant grant(Plan plan, Ticket ticket, long fencingToken) {
    return new Grant(service, ticket, fencingToken, released -> forget(plan.steps(), released));
  }

  @Override
  public synchronized void delivering(Plan plan, Grant grant) {
    lastPlan = plan;
    grants = grants == null ? new HashMap<>() : grants;
    grants.computeIfAbsent(plan.steps(), unused -> new ArrayList<>(1)).add(grant);
  }

  @Override
  synchronized @Nullable Plan subject() {
    Plan inTransaction = current == null || current.hasEnded() ? null : current.subject();
    return inTransaction != null ? inTransaction : lastPlan;
  }

  /** The transaction is told first, so that it fails with the loss and not as merely ended. */
  @Override
  void stop(LockLostException error) {
    abortMembers(error);
    close();
  }

  @Override
  RuntimeException endedError() {
    return lost() != null ? super.endedError() : new IllegalStateException("the session is closed");
  }

  @Override
  boolean failsWaitsAtEnd() {
    return true;
  }

  @Override
  boolean failWaitsFor(Scope ended) {
    throw new IllegalStateException("a session is inside nothing");
  }
}
