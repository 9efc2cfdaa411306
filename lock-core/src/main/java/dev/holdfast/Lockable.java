package dev.holdfast;

import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.internal.target.Target;
import org.jspecify.annotations.Nullable;

/** A value that stands for one target, and is equal to any other that stands for the same. */
abstract class Lockable {
  final Target target;

  Lockable(Target target) {
    this.target = target;
  }

  final LockRequest request(Mode mode) {
    return new LockRequest(Plan.of(target, mode));
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Lockable that && target.equals(that.target);
  }

  @Override
  public int hashCode() {
    return target.hashCode();
  }

  @Override
  public String toString() {
    return target.toString();
  }
}
