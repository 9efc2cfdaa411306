package dev.holdfast;

import static java.util.Objects.requireNonNull;

import dev.holdfast.internal.target.Keys;
import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Space;
import dev.holdfast.internal.target.Target;
import dev.holdfast.internal.target.Text;

/**
 * A named object of any kind, a {@linkplain Table#page page}, or the {@linkplain Table#extension
 * right to extend} a table. As in PostgreSQL, these are locked in the table modes.
 */
public final class Resource extends Lockable {
  Resource(Target target) {
    super(target);
  }

  /** The object of this kind, such as {@code "segment"}, with a key as for {@link Table#row}. */
  public static Resource of(String kind, Object key, Object... rest) {
    Space space = Space.of(LockKind.OBJECT, Text.name(kind, "the object's kind"));
    return new Resource(Keys.of(space, key, rest));
  }

  /** A request for this resource. */
  public LockRequest in(TableMode mode) {
    return request(Mode.of(requireNonNull(mode, "the mode is null")));
  }

  /** A request in {@link TableMode#SHARE}. */
  public LockRequest shared() {
    return request(Mode.SHARE);
  }

  /** A request in {@link TableMode#EXCLUSIVE}. */
  public LockRequest exclusive() {
    return request(Mode.EXCLUSIVE);
  }
}
