package dev.holdfast;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.CharBuffer;
import java.time.LocalDate;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** A key's identity is its text. */
final class KeyTest {
  private static final Table TABLE = Table.named("t");

  /** Characters that a careless encoding would mix up. */
  private static final String TRICKY = "01-\"\\, ()u\n\u2028\ud83d\ude00?";

  private final Random random = new Random(1);

  private enum Color {
    RED {
      @Override
      public String toString() {
        return "a shade that changes with the locale";
      }
    }
  }

  private static void assertOneKey(Object... spellings) {
    List<Function<Object, Object>> uses =
        List.of(
            TABLE::row, Advisory::key, key -> Resource.of("kind", key), key -> TABLE.row("a", key));
    for (Function<Object, Object> use : uses) {
      Object first = use.apply(spellings[0]);
      for (Object spelling : spellings) {
        assertThat(use.apply(spelling)).isEqualTo(first).hasSameHashCodeAs(first);
      }
    }
  }

  @Test
  void everySpellingOfAnIntegerIsOneKey() {
    assertOneKey(42, 42L, (short) 42, (byte) 42, BigInteger.valueOf(42), "42");
    LongStream.concat(
            LongStream.of(0, -1, Long.MIN_VALUE, Long.MAX_VALUE),
            random.longs(2_000).map(n -> n >> random.nextInt(64)))
        .forEach(
            n -> {
              assertOneKey(n, BigInteger.valueOf(n), Long.toString(n));
              assertThat(TABLE.row(n)).isEqualTo(TABLE.row(Long.toString(n)));
              assertThat(Advisory.key(n)).isEqualTo(Advisory.key(Long.toString(n)));
            });
  }

  @Test
  void anIntegerBeyondALongIsItsTextAndDoesNotWrap() {
    BigInteger edge = BigInteger.TWO.pow(63);
    for (BigInteger big : List.of(edge, edge.not(), edge.shiftLeft(1).add(BigInteger.ONE))) {
      assertOneKey(big, big.toString());
      assertThat(TABLE.row(big)).isNotEqualTo(TABLE.row(big.longValue()));
    }
  }

  @Test
  void aUuidIsItsUsualStringAndAnEnumItsName() {
    UUID id = new UUID(random.nextLong(), random.nextLong());
    assertOneKey(id, id.toString());
    assertOneKey(Color.RED, "RED");
  }

  @Test
  void otherTextIsAnotherKey() {
    Stream<String> texts =
        Stream.of(
            "42",
            "042",
            "+42",
            " 42",
            "42 ",
            "42.0",
            "4,2",
            "\ufeff42",
            "\uff14\uff12",
            "\u0664\u0662",
            "0",
            "-0",
            "00",
            "-",
            "",
            "a",
            "A",
            "\u00e9",
            "e\u0301",
            "null");
    assertThat(texts.map(TABLE::row)).doesNotHaveDuplicates();
  }

  @Test
  void keysAreEqualJustWhenTheirPartsAre() {
    Map<Row, List<String>> byRow = new HashMap<>();
    Map<String, List<String>> byText = new HashMap<>();
    Set<List<String>> distinct = new HashSet<>();
    for (int i = 0; i < 50_000; i++) {
      List<String> parts = Stream.generate(this::trickyText).limit(1 + random.nextInt(3)).toList();
      Row row = TABLE.row(parts.get(0), parts.subList(1, parts.size()).toArray());
      // Back ends send and store the key's text as UTF-8.
      String stored = new String(row.target.key().getBytes(UTF_8), UTF_8);
      assertThat(byRow.computeIfAbsent(row, key -> parts)).isEqualTo(parts);
      assertThat(byText.computeIfAbsent(stored, key -> parts)).isEqualTo(parts);
      distinct.add(parts);
    }
    assertThat(byRow).hasSameSizeAs(distinct);
    assertThat(TABLE.row("a", "bc")).isNotEqualTo(TABLE.row("ab", "c"));
  }

  private String trickyText() {
    StringBuilder text = new StringBuilder();
    random.ints(random.nextInt(4), 0, TRICKY.length()).forEach(i -> text.append(TRICKY.charAt(i)));
    return text.toString();
  }

  @Test
  void aPairOfIntsIsASpaceOfItsOwn() {
    Object one = 1;
    assertThat(Advisory.key(1, 2))
        .isEqualTo(Advisory.key(one, 2))
        .isNotIn(Advisory.key(2, 1), Advisory.key((1L << 32) | 2), Advisory.key("1,2"))
        .isNotEqualTo(Advisory.key("1", "2"));
  }

  @Test
  void oneNameOrNumberIsAnotherTargetInEachKind() {
    assertThat(
            List.of(
                TABLE.row(1),
                Table.named("T").row(1),
                TABLE.page(1),
                TABLE.extension(),
                Resource.of("t", 1),
                Advisory.key(1),
                Advisory.key("t"),
                Quota.named("t", 1)))
        .doesNotHaveDuplicates();
    assertThat(TABLE.including(Table.named("p"))).isEqualTo(Table.named("t"));
  }

  @Test
  void anythingElseIsRefusedWithWhatToPass() {
    for (Object key :
        Arrays.asList(
            null,
            1.0,
            1f,
            BigDecimal.ONE,
            true,
            new byte[] {1},
            List.of(1),
            Optional.of(1),
            LocalDate.EPOCH,
            CharBuffer.wrap("a"),
            new AtomicLong(1),
            new Object())) {
      List<Runnable> uses =
          List.of(
              () -> TABLE.row(key),
              () -> TABLE.row("a", key),
              () -> Advisory.key(key),
              () -> Resource.of("kind", key));
      for (Runnable use : uses) {
        assertThatIllegalArgumentException()
            .isThrownBy(use::run)
            .withMessageContaining(key == null ? "null" : key.getClass().getTypeName())
            .withMessageContaining("pass a String, an integer, a UUID or an enum");
      }
    }
  }
}
