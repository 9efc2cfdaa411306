package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.ROW_EXCLUSIVE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.LockLimitException;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.reactive.Grant;
import dev.holdfast.reactive.LockTransaction;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.reactivestreams.Publisher;
import reactor.core.publisher.Mono;

/** Past a limit, that request alone fails at once and nothing held is lost. */
abstract class LimitContract extends Rig {
  LimitContract(Fixture fixture) {
    super(fixture);
  }

  private void refusedBy(String setting, Publisher<?> request) {
    List<String> before = lines();
    LockLimitException error = refused(request, LockLimitException.class);
    assertThat(error.setting()).isEqualTo(setting);
    assertThat(error).hasMessageContainingAll(setting, error.target(), error.mode());
    await(() -> lines().equals(before), "the locks are as before: " + before);
  }

  private static LockRequest key(int n) {
    return Advisory.key(n).exclusive();
  }

  @Test
  void maxLocksCountsTheSharedTableAndNotRowsOrTheFastPath() {
    needs(Feature.TABLE_LIMITS);
    rebuild(builder -> builder.maxLocks(3));
    LockTransaction a = begin("a", key(1), key(2));
    refusedBy("maxLocks", a.lock(LockRequest.all(key(3), key(4))));
    Grant third = run(a.lock(key(3)));
    refusedBy("maxLocks", locks.withLock(key(4), DONE));
    run(a.lock(key(1)).then(a.lock(X)));
    run(third.release());
    assertFree(key(4));
  }

  @Test
  void maxLocksInTheMiddleOfAFastPathTransferLosesNoHold() {
    needs(Feature.TABLE_LIMITS);
    rebuild(builder -> builder.maxLocks(4));
    List<Work> readers = Stream.generate(() -> hold(ACCOUNTS.in(ACCESS_SHARE))).limit(8).toList();
    refusedBy("maxLocks", locks.withLock(ACCOUNTS.in(ACCESS_EXCLUSIVE), DONE));
    hold(ACCOUNTS.in(ROW_EXCLUSIVE)).finish();

    readers.subList(1, 8).forEach(Work::finish);
    Work strong = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    readers.get(0).finish();
    strong.begins();
  }

  @Test
  void maxRowLocksIsCountedApart() {
    needs(Feature.TABLE_LIMITS);
    rebuild(builder -> builder.maxRowLocks(2));
    LockTransaction a = begin("a", X, Y);
    refusedBy("maxRowLocks", locks.withLock(ORDERS.row(1).forShare(), DONE));
    refusedBy("maxRowLocks", a.tryLock(Z));
    assertFree(key(1));
    run(a.commit());
    assertFree(LockRequest.all(Y, Z));
  }

  @Test
  void maxWaitersRefusesOnlyThoseWhoWouldWait() {
    needs(Feature.TABLE_LIMITS);
    rebuild(builder -> builder.maxWaiters(2));
    Work holder = hold(X);
    Work first = queue(X);
    queue(X);
    refusedBy("maxWaiters", locks.withLock(X, DONE));
    refused(locks.withLock(X.noWait(), DONE), LockNotAvailableException.class);
    assertFree(Y);
    holder.finish();
    first.begins();
    queue(X);
  }

  @Test
  void maxKeyLengthCoversKeysAndNames() {
    rebuild(builder -> builder.maxKeyLength(20));
    String tooLong = "k".repeat(21);
    LockTransaction a = begin("a", ACCOUNTS.row("k".repeat(20)).forUpdate());
    refusedBy("maxKeyLength", a.lock(ACCOUNTS.row(tooLong).forUpdate()));
    refusedBy("maxKeyLength", a.lock(ACCOUNTS.row("k".repeat(11), "k".repeat(10)).forUpdate()));
    refusedBy("maxKeyLength", a.lock(LockRequest.all(Y, Advisory.key(tooLong).shared())));
    refusedBy("maxKeyLength", locks.withLock(Table.named(tooLong).row(1).forShare(), DONE));
  }

  @Test
  void maxNestingDepthCoversScopesAndTransactions() {
    rebuild(builder -> builder.maxNestingDepth(3));
    UnaryOperator<Mono<String>> twoDeep = work -> locks.transaction(tx -> locks.withLock(X, work));
    assertThat(run(twoDeep.apply(locks.withLock(Y, DONE)))).isEqualTo("done");
    refusedBy("maxNestingDepth", twoDeep.apply(twoDeep.apply(DONE)));
    refusedBy("maxNestingDepth", twoDeep.apply(locks.withLock(Y, locks.transaction(tx -> DONE))));
  }
}
