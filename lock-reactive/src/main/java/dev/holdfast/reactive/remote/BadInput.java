package dev.holdfast.reactive.remote;

/** The peer broke the protocol. The message never repeats the peer's own text. */
final class BadInput extends RuntimeException {
  private static final long serialVersionUID = 1;

  BadInput(String message) {
    super(message, null, false, false);
  }

  static void unless(boolean condition, String message) {
    if (!condition) {
      throw new BadInput(message);
    }
  }
}
