package dev.holdfast.reactive;

import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.target.Plan;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.reactivestreams.Publisher;
import reactor.core.CorePublisher;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** What a scope operator holds and runs. One body serves every subscription. */
interface Body<T> {
  /** The locks to take before the work. */
  default @Nullable Plan plan() {
    return null;
  }

  /** Puts the operator into the tree of owners, or returns why it cannot be. */
  default @Nullable RuntimeException open(ScopeOperator<T> operator) {
    return operator.openInContext(OwnerKind.SCOPE, Objects.requireNonNull(plan()).policy().label());
  }

  /** Runs users' code, and so may throw. */
  @Nullable CorePublisher<? extends T> work(ScopeOperator<T> operator, long fencingToken);

  /** {@code withLockMany} with ready work. */
  record Locked<T>(@Override Plan plan, CorePublisher<? extends T> work) implements Body<T> {
    @Override
    public CorePublisher<? extends T> work(ScopeOperator<T> operator, long fencingToken) {
      return work;
    }
  }

  /** {@code withLock} with work that wants its grant. */
  record Granted<T>(
      @Override Plan plan, Function<? super Grant, ? extends CorePublisher<? extends T>> work)
      implements Body<T> {
    @Override
    public CorePublisher<? extends T> work(ScopeOperator<T> operator, long fencingToken) {
      return work.apply(new Grant(operator.service, operator.ticket(), fencingToken, null));
    }
  }

  /** {@code transaction}. */
  record Transactional<T>(
      @Nullable String label,
      Function<? super LockTransaction, ? extends Publisher<? extends T>> work)
      implements Body<T> {
    @Override
    public @Nullable RuntimeException open(ScopeOperator<T> operator) {
      return operator.openInContext(OwnerKind.TRANSACTION, label);
    }

    @Override
    public @Nullable CorePublisher<? extends T> work(ScopeOperator<T> operator, long fencingToken) {
      Publisher<? extends T> made = work.apply(operator.beginTransaction());
      if (made instanceof Mono<? extends T> mono) {
        return mono;
      }
      return made == null ? null : Flux.from(made);
    }
  }

  /** {@code tx.run}: the operator is no owner, and only lends the work its transaction. */
  record Lent<T>(Scope transaction, CorePublisher<? extends T> work) implements Body<T> {
    @Override
    public @Nullable RuntimeException open(ScopeOperator<T> operator) {
      operator.parent = transaction;
      return transaction.join(operator) ? null : transaction.endedError();
    }

    @Override
    public CorePublisher<? extends T> work(ScopeOperator<T> operator, long fencingToken) {
      return work;
    }
  }
}
