package dev.holdfast;

import static dev.holdfast.TableMode.SHARE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.holdfast.internal.target.Step;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

final class LockRequestTest {
  private static final Table A = Table.named("a");
  private static final Table B = Table.named("b");
  private static final Table Z = Table.named("z");
  private static final Quota QUOTA = Quota.named("q", 4);
  private static final Duration SECOND = Duration.ofSeconds(1);

  private static Stream<String> steps(LockRequest request) {
    return request.plan().steps().stream().map(step -> step.toString().replace("\"", ""));
  }

  private static void refuses(String cause, Runnable call) {
    assertThatIllegalArgumentException().isThrownBy(call::run).withMessageContaining(cause);
  }

  @Test
  void aTableComesFirstAndThenItsMembersBreadthFirstEachOnce() {
    Table leaf = Table.named("leaf");
    Table root = Z.including(B.including(leaf), A.including(leaf));
    assertThat(steps(root.in(SHARE)))
        .containsExactly(
            "SHARE on table z", "SHARE on table b", "SHARE on table a", "SHARE on table leaf");
    assertThat(steps(root.only().in(SHARE))).containsExactly("SHARE on table z");
    assertThat(steps(root.row(1).forKeyShare()))
        .containsExactly("ROW_SHARE on table z", "KEY_SHARE on row 1 of table z");
  }

  @Test
  void allHasOneOrderForEveryOrderOfItsParts() {
    List<LockRequest> parts =
        Arrays.asList(
            B.page(0).shared(),
            A.row(10).forUpdate(),
            A.row(9).forUpdate(),
            A.row("9").forUpdate(),
            A.row("x").forUpdate(),
            Z.including(B).in(SHARE),
            Advisory.key(1).shared(),
            Advisory.key(1).exclusive(),
            LockRequest.all(QUOTA.take(1), QUOTA.take(2)));
    Random random = new Random(1);
    for (int round = 0; round < 200; round++) {
      Collections.shuffle(parts, random);
      assertThat(steps(LockRequest.all(parts)))
          .containsExactly(
              "TAKE 3 on quota q",
              "EXCLUSIVE on advisory key 1",
              "SHARED on advisory key 1",
              "ROW_EXCLUSIVE on table a",
              "SHARE on table b",
              "SHARE on table z",
              "UPDATE on row 9 of table a",
              "UPDATE on row 10 of table a",
              "UPDATE on row x of table a",
              "SHARE on page 0 of table b");
    }
  }

  @Test
  void allPutsEvenOneTablesMembersInThatOrder() {
    assertThat(steps(LockRequest.all(Z.including(A).in(SHARE))))
        .containsExactly("SHARE on table a", "SHARE on table z");
  }

  /** Two requests that each upgrade their own lock can deadlock each other. */
  @Test
  void allNeverUpgradesWhateverModesItHasOnOneTable() {
    TableMode[] modes = TableMode.values();
    for (int set = 1; set < 1 << modes.length; set++) {
      int chosen = set;
      List<LockRequest> parts =
          IntStream.range(0, modes.length)
              .filter(i -> (chosen >> i & 1) == 1)
              .mapToObj(i -> A.in(modes[i]))
              .toList();
      List<Step> steps = LockRequest.all(parts).plan().steps();
      int asked =
          parts.stream()
              .mapToInt(part -> part.plan().mode(0).conflicts())
              .reduce(0, (a, b) -> a | b);
      assertThat(steps).containsAll(parts.stream().map(part -> part.plan().step(0)).toList());
      assertThat(steps.get(0).mode().conflicts()).as("%s", steps).isEqualTo(asked);
    }
  }

  @Test
  void allHasTheShortestWaitAndEveryOption() {
    LockRequest a = A.in(SHARE);
    LockRequest b = B.in(SHARE);
    assertThat(
            LockRequest.all(
                a.timeout(SECOND).fenced(), b.timeout(SECOND.plus(SECOND)).finishOnCancel()))
        .isEqualTo(LockRequest.all(a, b).timeout(SECOND).fenced().finishOnCancel());
    assertThat(LockRequest.all(a.timeout(SECOND), b.noWait()))
        .isEqualTo(LockRequest.all(a, b).noWait());
    assertThat(LockRequest.all(a, b.skipLocked())).isEqualTo(LockRequest.all(a, b).skipLocked());
    refuses("skipLocked", () -> LockRequest.all(a.noWait(), b.skipLocked()));
  }

  @Test
  void aRequestIsAValueWhoseLastWaitPolicyWins() {
    LockRequest plain = A.row(1).forUpdate();
    assertThat(plain.skipLocked().timeout(SECOND))
        .isEqualTo(plain.timeout(SECOND))
        .isNotEqualTo(plain);
    assertThat(plain.timeout(Duration.ZERO)).isEqualTo(plain.noWait());
    assertThat(plain)
        .isEqualTo(Table.named("a").row("1").in(RowMode.UPDATE))
        .hasToString("UPDATE on row 1 of table \"a\"");
  }

  @Test
  void badInputIsRefusedWithItsCause() {
    refuses("name is empty", () -> Table.named(""));
    refuses("name is empty", () -> Quota.named(" \t", 1));
    refuses("name is null", () -> Table.named(null));
    refuses("kind is empty", () -> Resource.of("", 1));
    refuses("page number is negative", () -> A.page(-1));
    refuses("timeout is negative", () -> A.in(SHARE).timeout(Duration.ofNanos(-1)));
    refuses("timeout is null", () -> A.in(SHARE).timeout(null));
    refuses("label is empty", () -> A.in(SHARE).label(""));
    refuses("is empty", () -> LockRequest.all(List.of()));
    assertThatThrownBy(() -> A.in(null)).hasMessage("the mode is null");
    assertThatThrownBy(() -> LockRequest.all(A.in(SHARE), null)).hasMessage("a request is null");
  }

  @Test
  void aTakeMustFitItsQuota() {
    refuses("at least 1", () -> Quota.named("q", 0));
    refuses("cannot take 5", () -> QUOTA.take(5));
    refuses("cannot take 0", () -> QUOTA.take(0));
    refuses("cannot take 6", () -> LockRequest.all(QUOTA.take(3), QUOTA.take(3)));
    refuses("size 9", () -> LockRequest.all(QUOTA.take(1), Quota.named("q", 9).take(1)));
  }
}
