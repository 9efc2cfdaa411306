package dev.holdfast.reactive;

import static java.util.Objects.requireNonNull;

import dev.holdfast.LockRequest;
import dev.holdfast.TransactionId;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.target.Plan;
import java.time.Duration;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import reactor.core.Disposable;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.util.context.ContextView;

/**
 * An owner that gathers locks and releases them together. It has nothing to do with data: commit
 * and rollback differ only for a subtransaction, whose commit hands its locks to the outer one.
 * Every method acts on subscription, and fails once the transaction has ended.
 */
public final class LockTransaction {
  private final Scope scope;
  private final Keeper keeper = new AsKeeper();

  /** The transaction that this one is a subtransaction of. */
  private final @Nullable LockTransaction outer;

  private volatile @Nullable Savepoints savepoints;
  private volatile @Nullable Disposable timer;

  /** Only named in an error, so any recent one will do. */
  private @Nullable Plan lastPlan;

  LockTransaction(Scope scope) {
    this.scope = scope;
    this.outer = scope.parent == null ? null : scope.parent.transaction();
  }

  /**
   * Takes locks until the transaction ends, or the grant is released. Inside an inner scope, that
   * scope holds them first, and so they keep its siblings out until it ends.
   *
   * <p>Cancelling a wait leaves nothing held. A request that {@linkplain LockRequest#skipLocked()
   * skips} is refused; use {@link #tryLock}.
   */
  public Mono<Grant> lock(LockRequest request) {
    return LockCall.lock(keeper, request);
  }

  /** As {@link #lock}, but never waits, and tells whether the locks were taken. */
  public Mono<Boolean> tryLock(LockRequest request) {
    return LockCall.tryLock(keeper, request);
  }

  /**
   * Puts work inside this transaction: its scopes never conflict with the transaction's locks, and
   * it is cancelled if they are lost. The work of {@link LockService#transaction} is inside
   * already.
   */
  public <T> Mono<T> run(Mono<T> work) {
    return new MonoScope<>(scope.service, new Body.Lent<>(scope, LockService.checked(work)));
  }

  /** As {@link #run}, for a {@code Flux}. */
  public <T> Flux<T> runMany(Flux<T> work) {
    return new FluxScope<>(scope.service, new Body.Lent<>(scope, LockService.checked(work)));
  }

  /** Marks a point to roll back to. For sequential code; parallel branches use subtransactions. */
  public Mono<Savepoint> savepoint() {
    return whileOpen(() -> Mono.just(savepoints().mark()));
  }

  /** The id for {@link LockService#awaitEnd}. A subtransaction has that of its outermost one. */
  public Mono<TransactionId> id() {
    return whileOpen(
        () -> scope.service.backend().transactionId(scope.owner()).map(TransactionId::of));
  }

  /**
   * Fails the transaction's parked requests and releases its locks. The release, but not this
   * signal, waits for scopes that are still running inside it. It works on a closed service too.
   */
  public Mono<Void> commit() {
    return Mono.defer(() -> end(true));
  }

  /** As {@link #commit}. After a loss it just completes, so that clean-up code needs no care. */
  public Mono<Void> rollback() {
    return Mono.defer(() -> scope.lost() != null ? Mono.empty() : end(false));
  }

  private Mono<Void> end(boolean commit) {
    Mono<Void> released = scope.lost() != null ? null : scope.end(commit);
    return released != null ? released : Mono.error(scope.endedError());
  }

  private <T> Mono<T> whileOpen(Supplier<Mono<T>> action) {
    return Mono.defer(
        () -> {
          if (scope.hasEnded()) {
            return Mono.error(scope.endedError());
          }
          return scope.service.isClosed() ? Mono.error(Failures.closed()) : action.get();
        });
  }

  private Savepoints savepoints() {
    synchronized (keeper) {
      if (savepoints == null) {
        savepoints = new Savepoints(scope);
      }
      return requireNonNull(savepoints);
    }
  }

  @Nullable Plan lastPlan() {
    return lastPlan;
  }

  /** Starts the bound on the transaction's life. A subtransaction lives under its outer one's. */
  void startClock() {
    long nanos = scope.service.settings().transactionTimeoutNanos();
    if (nanos >= 0 && outer == null) {
      String reason =
          "the transaction outlived transactionTimeout ("
              + Duration.ofNanos(nanos).toMillis()
              + " ms)";
      timer = scope.service.startTimer(nanos, () -> scope.lost(reason, null));
      if (scope.hasEnded()) {
        beforeRelease(false);
      }
    }
  }

  void beforeRelease(boolean commit) {
    Disposable running = timer;
    if (running != null) {
      scope.service.stopTimer(running);
    }
    if (commit && outer != null) {
      outer.scope.set(scope.state() & Scope.SHIELDED);
      outer.lastPlan = lastPlan != null ? lastPlan : outer.lastPlan;
    }
  }

  private final class AsKeeper implements Keeper {
    @Override
    public Scope scope() {
      return scope;
    }

    @Override
    public Scope requesterFor(ContextView subscriber) {
      Scope innermost = scope.service.scopeIn(subscriber);
      return innermost != null && scope.encloses(innermost) ? innermost : scope;
    }

    /** An outer transaction's savepoint covers what a subtransaction may hand over. */
    @Override
    public void starting(LockCall.Operator call) {
      for (LockTransaction at = LockTransaction.this; at != null; at = at.outer) {
        Savepoints marks = at.savepoints;
        if (marks != null) {
          marks.record(call);
        }
      }
    }

    /** An outer transaction's end covers its subtransactions, except those that must finish. */
    @Override
    public @Nullable Scope endedScope() {
      for (LockTransaction at = LockTransaction.this; at != null; at = at.outer) {
        if (at.scope.hasEnded()) {
          return at.scope;
        }
        if ((at.scope.state() & Scope.SHIELDED) != 0) {
          break;
        }
      }
      return null;
    }

    @Override
    public Grant grant(Plan plan, Ticket ticket, long fencingToken) {
      return new Grant(scope.service, ticket, fencingToken, null);
    }

    @Override
    public void delivering(Plan plan, Grant grant) {
      lastPlan = plan;
      if (plan.policy().finishOnCancel()) {
        scope.set(Scope.SHIELDED);
      }
    }
  }
}
