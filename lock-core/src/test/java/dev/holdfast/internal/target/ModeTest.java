package dev.holdfast.internal.target;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.RowMode;
import dev.holdfast.TableMode;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

final class ModeTest {
  private static final List<Mode> TABLE = Stream.of(TableMode.values()).map(Mode::of).toList();
  private static final List<Mode> ROW = Stream.of(RowMode.values()).map(Mode::of).toList();

  /** For each mode, the numbers of those that it conflicts with. */
  private static Stream<String> conflicts(List<Mode> family) {
    return family.stream()
        .map(mode -> family.stream().filter(mode::conflictsWith))
        .map(others -> others.map(other -> "" + (family.indexOf(other) + 1)).collect(joining()));
  }

  @Test
  void eachPublicModeMapsToItsNamesake() {
    for (TableMode mode : TableMode.values()) {
      assertThat(Mode.of(mode).name()).isEqualTo(mode.name()).isEqualTo(Mode.of(mode).label());
    }
    for (RowMode mode : RowMode.values()) {
      assertThat(Mode.of(mode).name()).isEqualTo("FOR_" + mode);
      assertThat(Mode.of(mode).label()).isEqualTo(mode.name());
    }
  }

  @Test
  void theConflictTablesArePostgresqls() {
    assertThat(conflicts(TABLE))
        .containsExactly("8", "78", "5678", "45678", "34678", "345678", "2345678", "12345678");
    assertThat(conflicts(ROW)).containsExactly("4", "34", "234", "1234");
    assertThat(conflicts(List.of(Mode.KEY_SHARED, Mode.KEY_EXCLUSIVE))).containsExactly("2", "12");
  }

  @Test
  void onlyRowModesHaveAnIntentionLock() {
    assertThat(ROW)
        .map(Mode::intention)
        .containsExactly(Mode.ROW_SHARE, Mode.ROW_SHARE, Mode.ROW_EXCLUSIVE, Mode.ROW_EXCLUSIVE);
    assertThat(Stream.of(Mode.values()).filter(mode -> mode.intention() != null)).isEqualTo(ROW);
  }

  @Test
  void theStrongModesAreJustThoseThatConflictWithAWeakOne() {
    List<Mode> weak = Stream.of(Mode.values()).filter(Mode::isWeak).toList();
    assertThat(weak).isEqualTo(TABLE.subList(0, 3));
    assertThat(Stream.of(Mode.values()).filter(Mode::isStrong))
        .isEqualTo(TABLE.subList(4, 8))
        .isEqualTo(
            TABLE.stream().filter(mode -> weak.stream().anyMatch(mode::conflictsWith)).toList());
  }
}
