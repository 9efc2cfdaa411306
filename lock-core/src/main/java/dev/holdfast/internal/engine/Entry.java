package dev.holdfast.internal.engine;

import dev.holdfast.internal.target.Target;
import org.jspecify.annotations.Nullable;

/**
 * What the shared table keeps for one target, in one of two tiers. A row, or any other target, with
 * a single hold is just that {@link Hold}. A second request turns it into a {@link SharedLock},
 * which builds a {@link WaitQueue} only when someone has to wait.
 */
abstract sealed class Entry permits Hold, SharedLock {
  final Target target;

  /** The next entry in the hash chain. Guarded by the partition. */
  @Nullable Entry next;

  Entry(Target target) {
    this.target = target;
  }
}
