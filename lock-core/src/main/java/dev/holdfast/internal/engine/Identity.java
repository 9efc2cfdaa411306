package dev.holdfast.internal.engine;

import dev.holdfast.LockOwner;
import org.jspecify.annotations.Nullable;

/** The parts of an {@link Owner} that most owners never need. Guarded by the owner's latch. */
final class Identity {
  @Nullable String label;
  @Nullable String client;
  @Nullable LockOwner description;

  /** The key under which others can wait for the owner's end, or zero. */
  long endKey;

  /** The hold that they queue behind, for as long as anyone does. */
  @Nullable Hold endMarker;

  @Nullable Hold takeMarker() {
    Hold marker = endMarker;
    endMarker = null;
    return marker;
  }
}
