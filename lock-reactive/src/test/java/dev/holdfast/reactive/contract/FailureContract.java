package dev.holdfast.reactive.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import dev.holdfast.LockException;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.reactivestreams.Publisher;
import reactor.core.publisher.Mono;

/** What errors say, and that bad input changes no lock. */
abstract class FailureContract extends Rig {
  private static final String ROW = "UPDATE on row 1 of table \"accounts\"";

  FailureContract(Fixture fixture) {
    super(fixture);
  }

  private void refusedAs(String cause, Publisher<?>... calls) {
    for (Publisher<?> call : calls) {
      assertThat(refused(call, IllegalStateException.class)).hasMessageContaining(cause);
    }
  }

  @Test
  void aRefusalNamesTheTargetTheModeAndWhoWasInTheWay() {
    hold(X.label("a"));
    var unavailable = refused(locks.withLock(X.noWait(), DONE), LockNotAvailableException.class);
    var timeout =
        firstToEnd(start(locks.withLock(X.timeout(tick), DONE))).fails(LockTimeoutException.class);
    for (LockException error : List.of(unavailable, timeout)) {
      assertThat(error).hasMessageContaining(ROW);
      assertThat(error.mode() + " on " + error.target()).isEqualTo(ROW);
    }

    if (has(Feature.BLOCKERS_IN_ERRORS)) {
      assertThat(plain(unavailable))
          .isEqualTo("could not obtain " + ROW + " without waiting; blocked by scope \"a\"");
      assertThat(plain(timeout))
          .isEqualTo("timed out waiting for " + ROW + "; blocked by scope \"a\"");
      assertThat(timeout.blockers()).hasSize(1).isEqualTo(unavailable.blockers());
    }
  }

  @Test
  void usersTextStaysOnOneLineOfAnError() {
    LockRequest request = ACCOUNTS.row("a\nb\"").forUpdate();
    hold(request.label("x\r\ny"));
    assertThat(refused(locks.withLock(request.noWait(), DONE), LockNotAvailableException.class))
        .hasMessageContaining("row \"a\\u000ab\\\"\"")
        .message()
        .hasLineCount(1);
  }

  @Test
  void lockRefusesSkipLockedAndPointsToTryLock() {
    for (Mono<Grant> call :
        List.of(begin("a").lock(X.skipLocked()), session("b").lock(X.skipLocked()))) {
      assertThat(refused(call, IllegalArgumentException.class)).hasMessageContaining("tryLock");
    }
    nothingIsLeft();
  }

  @Test
  void anEndedTransactionRefusesEveryUse() {
    LockTransaction byHand = begin("a", X);
    run(byHand.commit());
    LockTransaction escaped = run(locks.transaction(Mono::just));
    for (LockTransaction tx : List.of(byHand, escaped)) {
      refusedAs("transaction has ended", tx.lock(X), tx.tryLock(X), tx.savepoint(), tx.id());
      refusedAs("transaction has ended", tx.commit(), tx.rollback(), tx.run(DONE));
    }
    nothingIsLeft();
  }

  @Test
  void noScopeOpensInsideATransactionThatHasEnded() {
    LockTransaction a = begin("a");
    LockTransaction b = begin("b");
    refusedAs(
        "transaction has ended",
        a.run(a.commit().then(locks.withLock(X, DONE))),
        b.run(b.rollback().then(locks.transaction(tx -> tx.lock(X)))));
    nothingIsLeft();
  }

  @Test
  void aSessionHasOneTransactionAtATimeAndNoneOnceClosed() {
    LockSession session = session("a");
    run(session.begin().lock(X));
    assertThatIllegalStateException().isThrownBy(session::begin).withMessageContaining("already");
    assertHeld(X);
    run(session.closeGracefully());
    assertThatIllegalStateException().isThrownBy(session::begin).withMessageContaining("closed");
    refusedAs("session is closed", session.lock(X), session.tryLock(X), session.unlock(X));
    nothingIsLeft();
  }

  @Test
  void closingTheServiceFailsWaitersAndEveryLaterUse() {
    LockSession session = session("a");
    LockTransaction tx = session.begin();
    run(tx.lock(X));
    Work scope = queue(X.timeout(Duration.ofHours(1)));
    Probe<Grant> byHand = parks(begin("b").lock(X));
    locks.close();
    locks.close();

    String cause = "lock service is closed";
    assertThat(scope.scope.fails(IllegalStateException.class)).hasMessageContaining(cause);
    assertThat(byHand.fails(IllegalStateException.class)).hasMessageContaining(cause);
    assertThat(scope.hasBegun()).isFalse();
    refusedAs(cause, locks.withLock(Y, DONE), locks.transaction(t -> DONE), locks.snapshot());
    refusedAs(cause, tx.lock(Y), session.lock(Y));
    assertThatIllegalStateException().isThrownBy(locks::openSession).withMessageContaining(cause);
  }

  @Test
  void aGrantThatWasNotFencedHasNoToken() {
    Grant grant = run(begin("a").lock(X));
    assertThatIllegalStateException()
        .isThrownBy(grant::fencingToken)
        .withMessageContaining("fenced");
  }
}
