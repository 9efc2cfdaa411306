package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.ROW_EXCLUSIVE;
import static dev.holdfast.TableMode.ROW_SHARE;
import static dev.holdfast.TableMode.SHARE;
import static dev.holdfast.TableMode.SHARE_UPDATE_EXCLUSIVE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockFilter;
import dev.holdfast.LockKind;
import dev.holdfast.LockStatus;
import dev.holdfast.Quota;
import dev.holdfast.reactive.LockTransaction;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** {@code snapshot()} and its filters. */
abstract class SnapshotContract extends Rig {
  SnapshotContract(Fixture fixture) {
    super(fixture);
  }

  private List<String> filtered(LockFilter filter) {
    return run(locks.snapshot(filter).map(Rig::line).sort().collectList());
  }

  private LockStatus only(LockFilter filter) {
    return run(locks.snapshot(filter).single());
  }

  @Test
  void aWaitShowsItsTargetItsStartAndItsBlockers() {
    begin("a", ACCOUNTS.row("eu", 1).forShare());
    queue(ACCOUNTS.row("eu", 1).forUpdate().label("b"));
    queue(ACCOUNTS.row("eu", 1).forUpdate().label("c"));
    LockFilter rows = LockFilter.all().kind(LockKind.ROW);
    LockStatus hold = only(rows.label("a"));
    LockStatus wait = only(rows.label("c"));

    assertThat(List.of(wait.kind(), wait.name(), wait.key(), wait.mode(), wait.granted()))
        .isEqualTo(List.of(LockKind.ROW, "accounts", "(\"eu\", 1)", "UPDATE", false));
    assertThat(wait.waitingSince()).isPresent();
    assertThat(wait.blockedBy()).containsExactly(hold.owner(), only(rows.label("b")).owner());
    assertThat(hold.granted()).isTrue();
    assertThat(hold.waitingSince()).isEmpty();
    assertThat(hold.blockedBy()).isEmpty();
  }

  @Test
  void filtersNarrowByKindNameLabelAndContention() {
    begin("a", X, KEY.shared());
    begin("b", ORDERS.in(SHARE));
    queue(KEY.exclusive().label("c"));
    LockFilter all = LockFilter.all();

    assertThat(filtered(all)).hasSize(5);
    assertThat(filtered(all.kind(LockKind.TABLE)))
        .containsExactly("a ROW_EXCLUSIVE table \"accounts\"", "b SHARE table \"orders\"");
    assertThat(filtered(all.name("accounts")))
        .containsExactly(
            "a ROW_EXCLUSIVE table \"accounts\"", "a UPDATE row 1 of table \"accounts\"");
    assertThat(filtered(all.label("b"))).containsExactly("b SHARE table \"orders\"");
    assertThat(filtered(all.contended()))
        .containsExactly("a SHARED advisory key 7", "c EXCLUSIVE advisory key 7 waiting");
    assertThat(filtered(all.contended().label("a"))).containsExactly("a SHARED advisory key 7");
    assertThat(filtered(all.name("Accounts"))).isEmpty();
  }

  @Test
  void holdsHaveCountsAndOwnersHaveParents() {
    needs(Feature.SNAPSHOT_DETAIL);
    LockTransaction a = begin("a", KEY.shared(), KEY.shared());
    Work inner = work();
    start(a.run(locks.withLock(Quota.named("reports", 8).take(3), inner.mono())));
    inner.begins();
    LockStatus key = only(LockFilter.all().kind(LockKind.ADVISORY));
    LockStatus quota = only(LockFilter.all().kind(LockKind.QUOTA));

    assertThat(key.count()).isEqualTo(2);
    assertThat(quota.count()).isEqualTo(3);
    assertThat(quota.owner().kind()).isEqualTo("scope");
    assertThat(quota.owner().label()).contains("a");
    assertThat(quota.owner().parent()).contains(key.owner());
  }

  @Test
  void weakTableLocksAreOnTheFastPathUntilAStrongOneComes() {
    needs(Feature.SNAPSHOT_DETAIL);
    Stream.of(ACCESS_SHARE, ROW_SHARE, ROW_EXCLUSIVE, SHARE_UPDATE_EXCLUSIVE)
        .forEach(mode -> hold(ACCOUNTS.in(mode)));
    assertThat(snapshot())
        .filteredOn(LockStatus::fastPath)
        .extracting(LockStatus::mode)
        .containsExactlyInAnyOrder("ACCESS_SHARE", "ROW_SHARE", "ROW_EXCLUSIVE");

    Work strong = queue(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    assertThat(snapshot()).hasSize(5).noneMatch(LockStatus::fastPath);
    strong.scope.cancel();
    waiting(0);
    hold(ACCOUNTS.in(ROW_SHARE).label("late"));
    assertThat(only(LockFilter.all().label("late")).fastPath()).isTrue();
  }

  @Test
  void theListOfBlockersIsCapped() {
    needs(Feature.SNAPSHOT_DETAIL);
    IntStream.range(0, 12).forEach(i -> hold(KEY.shared()));
    queue(KEY.exclusive().label("c"));
    assertThat(only(LockFilter.all().label("c")).blockedBy()).hasSize(10).doesNotHaveDuplicates();
  }
}
