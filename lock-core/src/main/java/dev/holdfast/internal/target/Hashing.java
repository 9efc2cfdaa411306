package dev.holdfast.internal.target;

import java.util.SplittableRandom;

/** Names and keys come from outside, so nobody may be able to work out which of them collide. */
final class Hashing {
  static final long SEED = new SplittableRandom().nextLong();

  private Hashing() {}

  static long mix(long value) {
    long product = (value ^ (value >>> 29)) * 0x9E3779B97F4A7C15L;
    return product ^ (product >>> 32);
  }

  static long mix(long start, String text) {
    long mixed = start;
    for (int i = 0; i < text.length(); i++) {
      mixed = mix(mixed + text.charAt(i));
    }
    return mixed;
  }
}
