package dev.holdfast.internal.target;

/**
 * One lock on one target.
 *
 * @param units how much of a quota is taken; 1 for any other target
 */
public record Step(Target target, Mode mode, int units) {
  public Step {
    int size = target.space().quotaSize();
    if (mode == Mode.TAKE && (units < 1 || units > size)) {
      throw new IllegalArgumentException(
          "cannot take " + units + " of " + target + ": take between 1 and its size, " + size);
    }
  }

  public Step(Target target, Mode mode) {
    this(target, mode, 1);
  }

  /** The error for one quota name that is used with two sizes. */
  public static IllegalArgumentException twoSizes(Target inUse, Target asked) {
    return new IllegalArgumentException(
        "%s is in use with size %s, so it cannot also have size %s"
            .formatted(inUse, inUse.space().quotaSize(), asked.space().quotaSize()));
  }

  @Override
  public String toString() {
    return (mode == Mode.TAKE ? mode.label() + " " + units : mode.label()) + " on " + target;
  }
}
