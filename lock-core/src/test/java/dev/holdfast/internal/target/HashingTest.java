package dev.holdfast.internal.target;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.LockKind;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** Text that collides under {@link String#hashCode} must not share a chain of the lock table. */
final class HashingTest {
  private static final List<String> COLLIDING =
      IntStream.range(1024, 2048)
          .mapToObj(bits -> Integer.toBinaryString(bits).replace("0", "Aa").replace("1", "BB"))
          .toList();

  private static long buckets(Function<String, Target> target) {
    return COLLIDING.stream().map(target).map(one -> one.bucket(1 << 20)).distinct().count();
  }

  @Test
  void namesNamespacesAndKeysAreSpread() {
    assertThat(COLLIDING.stream().map(String::hashCode).distinct()).hasSize(1);

    assertThat(buckets(name -> Space.of(LockKind.TABLE, name).whole())).isGreaterThan(1000);
    assertThat(buckets(name -> Target.of(Space.of(LockKind.ROW, name), 7))).isGreaterThan(1000);
    assertThat(buckets(name -> Target.of(Space.ADVISORY, 7).inNamespace(name))).isGreaterThan(1000);
    assertThat(buckets(key -> Keys.of(Space.ADVISORY, key))).isGreaterThan(1000);
  }
}
