package dev.holdfast.reactive.contract;

import static dev.holdfast.TableMode.ACCESS_EXCLUSIVE;
import static dev.holdfast.TableMode.ACCESS_SHARE;
import static dev.holdfast.TableMode.EXCLUSIVE;
import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.Resource;
import dev.holdfast.RowMode;
import dev.holdfast.Table;
import dev.holdfast.TableMode;
import java.math.BigInteger;
import java.time.DayOfWeek;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Which requests conflict: modes, members and the identity of keys. */
abstract class ModeContract extends Rig {
  private static final Table EU = Table.named("eu").including(Table.named("de"));
  private static final Table FAMILY = ORDERS.including(EU, Table.named("us"));

  ModeContract(Fixture fixture) {
    super(fixture);
  }

  /** For each request, the numbers of those that an outsider cannot get beside it. */
  private List<String> conflicts(List<LockRequest> requests) {
    List<String> table = new ArrayList<>();
    for (LockRequest held : requests) {
      Work holder = hold(held);
      StringBuilder row = new StringBuilder();
      for (int i = 0; i < requests.size(); i++) {
        row.append(isFree(requests.get(i)) ? "" : String.valueOf(i + 1));
      }
      table.add(row.toString());
      holder.finish();
    }
    return table;
  }

  @Test
  void tableModes() {
    assertThat(conflicts(Stream.of(TableMode.values()).map(ACCOUNTS::in).toList()))
        .containsExactly("8", "78", "5678", "45678", "34678", "345678", "2345678", "12345678");
  }

  @Test
  void rowModes() {
    assertThat(conflicts(Stream.of(RowMode.values()).map(ACCOUNTS.row(1)::in).toList()))
        .containsExactly("4", "34", "234", "1234");
  }

  @Test
  void advisoryModes() {
    assertThat(conflicts(List.of(KEY.shared(), KEY.exclusive()))).containsExactly("2", "12");
  }

  @Test
  void aTableShareLockStopsRowWritersAndNotRowReaders() {
    hold(ACCOUNTS.in(SHARE));
    assertHeld(ACCOUNTS.row(1).forUpdate(), ACCOUNTS.row(1).forNoKeyUpdate());
    assertFree(ACCOUNTS.row(1).forShare(), ACCOUNTS.row(1).forKeyShare());
  }

  @Test
  void aRowReaderKeepsOutAnExclusiveTableLock() {
    hold(ACCOUNTS.row(1).forKeyShare());
    assertHeld(ACCOUNTS.in(EXCLUSIVE));
    assertFree(ACCOUNTS.in(TableMode.SHARE_ROW_EXCLUSIVE));
  }

  @Test
  void noWaitAndSkipLockedDoNotWaitForTheTableEither() {
    hold(ACCOUNTS.in(ACCESS_EXCLUSIVE));
    refused(locks.withLock(X.noWait(), DONE), LockNotAvailableException.class);
    assertThat(run(locks.withLock(X.skipLocked(), DONE))).isNull();
  }

  @Test
  void aTableIsLockedWithAllItsMembers() {
    hold(FAMILY.in(ACCESS_EXCLUSIVE));
    Stream.of("orders", "eu", "us", "de")
        .forEach(name -> assertHeld(Table.named(name).in(ACCESS_SHARE)));
  }

  @Test
  void membersAreTakenBreadthFirst() {
    hold(Table.named("de").in(ACCESS_EXCLUSIVE).label("a"));
    queue(FAMILY.in(SHARE).label("b"));
    assertThat(lines())
        .containsExactly(
            "a ACCESS_EXCLUSIVE table \"de\"",
            "b SHARE table \"de\" waiting",
            "b SHARE table \"eu\"",
            "b SHARE table \"orders\"",
            "b SHARE table \"us\"");
  }

  @Test
  void aMemberDoesNotLockItsParentAndOnlyLeavesMembersOut() {
    hold(EU.in(ACCESS_EXCLUSIVE));
    assertFree(FAMILY.only().in(ACCESS_EXCLUSIVE));
    assertHeld(FAMILY.in(ACCESS_SHARE));
  }

  @Test
  void everySpellingOfAKeyIsOneLock() {
    UUID id = new UUID(0xABCDEFL, 42);
    begin(
        "a",
        ACCOUNTS.row(42).forUpdate(),
        ACCOUNTS.row(id).forUpdate(),
        ACCOUNTS.row(DayOfWeek.MONDAY, 1).forUpdate(),
        Advisory.key(42L).exclusive());
    for (Object key : List.of(42, 42L, (short) 42, BigInteger.valueOf(42), "42")) {
      assertHeld(ACCOUNTS.row(key).forUpdate(), Advisory.key(key).exclusive());
    }
    assertHeld(ACCOUNTS.row(id.toString()).forUpdate(), ACCOUNTS.row("MONDAY", "1").forUpdate());
  }

  @Test
  void keysThatLookAlikeAreLocksOfTheirOwn() {
    String stem = "k".repeat(100);
    List<Object> keys =
        List.of(42, "042", "+42", " 42", "42.0", "", "a", "A", "\u00e9", "e\u0301", "\0", "?");
    List<LockRequest> requests = new ArrayList<>();
    Stream.concat(keys.stream(), Stream.of("\ud800", "';--", stem + 1, stem + 2, "(\"a\", \"bc\")"))
        .forEach(key -> requests.add(ACCOUNTS.row(key).forUpdate()));
    requests.add(ACCOUNTS.row("a", "bc").forUpdate());
    requests.add(ACCOUNTS.row("ab", "c").forUpdate());
    requests.add(Table.named("Accounts").row(42).forUpdate());
    Stream.of(Advisory.key(1, 2), Advisory.key((1L << 32) + 2), Advisory.key("1,2"))
        .forEach(key -> requests.add(key.exclusive()));

    var holder = begin("a");
    for (LockRequest request : requests) {
      assertFree(request);
      run(holder.lock(request));
      assertHeld(request);
    }
  }

  @Test
  void pagesExtensionsAndObjectsAreTargetsOfTheirOwn() {
    needs(Feature.RESOURCES);
    List<LockRequest> requests =
        List.of(
            ACCOUNTS.in(ACCESS_EXCLUSIVE),
            ACCOUNTS.page(1).exclusive(),
            ACCOUNTS.page(2).exclusive(),
            ACCOUNTS.extension().exclusive(),
            Resource.of("accounts", 1).exclusive(),
            Resource.of("segment", 1).shared());
    assertThat(conflicts(requests)).containsExactly("1", "2", "3", "4", "5", "");
  }
}
