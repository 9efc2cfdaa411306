package dev.holdfast.internal.target;

import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/** Checks on users' text, and the ways to show it safely. */
public final class Text {
  private static final int MOST_SHOWN = 200;

  private Text() {}

  /** Returns the name, or refuses a null or blank one. */
  public static String name(@Nullable String name, String what) {
    if (name == null || name.isBlank()) {
      throw new IllegalArgumentException(what + " is " + (name == null ? "null" : "empty"));
    }
    return name;
  }

  /** Returns the label cut to the length that is kept, or refuses a null or blank one. */
  public static String label(@Nullable String label) {
    return shorten(name(label, "the label"));
  }

  /**
   * Quotes text so that it stays on one line and survives UTF-8. No two strings give one result.
   * Keys are identified by it, so it depends on no table that a Unicode release could change.
   */
  public static String quote(String text) {
    StringBuilder quoted = new StringBuilder(text.length() + 2).append('"');
    for (int i = 0; i < text.length(); ) {
      int point = text.codePointAt(i);
      i += Character.charCount(point);
      if (point == '"' || point == '\\') {
        quoted.append('\\').append((char) point);
      } else if (Character.isISOControl(point)
          || (point >= 0x2028 && point <= 0x202e) // Line separators and changes of direction.
          || (point >= Character.MIN_SURROGATE && point <= Character.MAX_SURROGATE)) {
        quoted.append("\\u").append(HexFormat.of().toHexDigits((char) point));
      } else {
        quoted.appendCodePoint(point);
      }
    }
    return quoted.append('"').toString();
  }

  /** Cuts text to 200 characters. */
  public static String shorten(String text) {
    if (text.length() <= MOST_SHOWN) {
      return text;
    }
    int end = MOST_SHOWN - 3;
    return text.substring(0, Character.isHighSurrogate(text.charAt(end - 1)) ? end - 1 : end)
        + "...";
  }
}
