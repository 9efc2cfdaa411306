package dev.holdfast.spring;

import java.util.Locale;

/** How enum constants are spelt in properties, tags and JSON. */
final class Words {
  private Words() {}

  static String word(Enum<?> constant) {
    return constant.name().toLowerCase(Locale.ROOT);
  }
}
