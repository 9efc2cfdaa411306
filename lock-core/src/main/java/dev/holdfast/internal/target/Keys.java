package dev.holdfast.internal.target;

import java.math.BigInteger;
import java.util.StringJoiner;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Turns what users pass as a key into a target. A key's identity is its text. */
public final class Keys {
  private static final String ADVICE =
      "pass a String, an integer, a UUID or an enum, or several of these as separate arguments";

  private Keys() {}

  public static Target of(Space space, @Nullable Object key) {
    if (key instanceof Long || key instanceof Integer) {
      return Target.of(space, ((Number) key).longValue());
    }
    String text = text(key);
    return isLong(text)
        ? Target.of(space, Long.parseLong(text))
        : new Target(space, Target.STRING, text);
  }

  public static Target of(Space space, @Nullable Object first, @Nullable Object @Nullable [] rest) {
    if (rest == null) {
      throw new IllegalArgumentException("a part of the key is null; " + ADVICE);
    }
    if (rest.length == 0) {
      return of(space, first);
    }
    StringJoiner parts = new StringJoiner(", ", "(", ")").add(of(space, first).key());
    for (Object part : rest) {
      parts.add(of(space, part).key());
    }
    return new Target(space, Target.COMPOSITE, parts.toString());
  }

  private static String text(@Nullable Object key) {
    if (key instanceof Enum<?> constant) {
      return constant.name();
    }
    if (key instanceof String
        || key instanceof UUID
        || key instanceof BigInteger
        || key instanceof Short
        || key instanceof Byte) {
      return key.toString();
    }
    if (key == null) {
      throw new IllegalArgumentException("the key is null; " + ADVICE);
    }
    String why = key instanceof Double || key instanceof Float ? " (floating point)" : "";
    throw new IllegalArgumentException(
        "a " + key.getClass().getTypeName() + why + " cannot be a key; " + ADVICE);
  }

  /** Whether the text is just what {@link Long#toString} gives for some value. */
  private static boolean isLong(String text) {
    int start = text.startsWith("-") ? 1 : 0;
    int digits = text.length() - start;
    if (digits == 0 || digits > 19 || (text.charAt(start) == '0' && text.length() > 1)) {
      return false;
    }
    for (int i = start; i < text.length(); i++) {
      if (text.charAt(i) < '0' || text.charAt(i) > '9') {
        return false;
      }
    }
    return digits < 19 || new BigInteger(text).bitLength() < Long.SIZE;
  }
}
