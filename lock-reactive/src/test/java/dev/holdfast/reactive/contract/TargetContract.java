package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.EXCLUSIVE;
import static dev.holdfast.TableMode.SHARE_UPDATE_EXCLUSIVE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockTimeoutException;
import dev.holdfast.Quota;
import dev.holdfast.Resource;
import dev.holdfast.Table;
import dev.holdfast.reactive.LockSession;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Grant, wait, cancel, timeout and deadlock, for each kind of request. */
abstract class TargetContract extends Rig {
  /** Each makes, for a number, a request that conflicts with itself and no other number's. */
  enum Kind {
    TABLE,
    MEMBERS,
    ROW,
    COMPOSITE_ROW,
    ADVISORY_LONG,
    ADVISORY_PAIR,
    ADVISORY_STRING,
    ALL,
    PAGE,
    EXTENSION,
    OBJECT,
    QUOTA
  }

  TargetContract(Fixture fixture) {
    super(fixture);
  }

  private LockRequest request(Kind kind, int n) {
    Table table = Table.named("t" + n);
    switch (kind) {
      case PAGE, EXTENSION, OBJECT -> needs(Feature.RESOURCES);
      case QUOTA -> needs(Feature.QUOTAS);
      default -> {}
    }
    return switch (kind) {
      case TABLE -> table.in(EXCLUSIVE);
      case MEMBERS -> table.including(Table.named("p" + n)).in(SHARE_UPDATE_EXCLUSIVE);
      case ROW -> ACCOUNTS.row(n).forNoKeyUpdate();
      case COMPOSITE_ROW -> ACCOUNTS.row("eu", n).forUpdate();
      case ADVISORY_LONG -> Advisory.key(n).exclusive();
      case ADVISORY_PAIR -> Advisory.key(n, -n).exclusive();
      case ADVISORY_STRING -> Advisory.key("job-" + n).exclusive();
      case ALL -> LockRequest.all(table.row(1).forUpdate(), KEY.shared(), table.row(2).forShare());
      case PAGE -> ACCOUNTS.page(n).exclusive();
      case EXTENSION -> table.extension().exclusive();
      case OBJECT -> Resource.of("segment", n).exclusive();
      case QUOTA -> Quota.named("q" + n, 3).take(2);
    };
  }

  @ParameterizedTest
  @EnumSource
  void isGrantedAwaitedCancelledAndTimedOut(Kind kind) {
    LockRequest request = request(kind, 1);
    Work holder = hold(request);
    List<String> held = lines();
    assertFree(request(kind, 2));
    refused(locks.withLock(request.noWait(), DONE), LockNotAvailableException.class);
    firstToEnd(start(locks.withLock(request.timeout(tick), DONE)))
        .fails(LockTimeoutException.class);
    queue(request).scope.cancel();
    await(() -> lines().equals(held), "only the holder is left");

    Work next = queue(request);
    holder.finish();
    next.begins().finish();
    nothingIsLeft();
  }

  @ParameterizedTest
  @EnumSource
  void aDeadlockHasOneVictim(Kind kind) {
    LockRequest one = request(kind, 1);
    LockRequest two = request(kind, 2);
    Work a = crossing("a", one, two);
    Work b = crossing("b", two, one);
    a.open();
    b.open();
    oneVictim(a.scope, b.scope);
  }

  @Test
  void allTakesOneOrderWhateverTheCallersOrder() {
    Work holder = hold(LockRequest.all(X, Y));
    Probe<String> forward = parks(locks.withLock(LockRequest.all(X, Y), DONE));
    Probe<String> backward = parks(locks.withLock(LockRequest.all(Y, X), DONE));
    holder.finish();
    forward.succeeds();
    backward.succeeds();
  }

  @Test
  void aSessionsWaitCanBeCancelledOrTimeOut() {
    Work holder = hold(KEY.exclusive());
    LockSession session = session("a");
    firstToEnd(start(session.lock(KEY.shared().timeout(tick)))).fails(LockTimeoutException.class);
    parks(session.lock(KEY.shared())).cancel();
    waiting(0);
    holder.finish();
    assertThat(run(session.unlock(KEY.shared()))).isFalse();
    nothingIsLeft();
  }
}
