package dev.holdfast.internal.engine;

import dev.holdfast.LockOwner;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;

/** Describes owners. One gets its number when it is first shown, so opening it counts nothing. */
final class Names {
  private final AtomicLong lastId = new AtomicLong();

  LockOwner of(Owner owner) {
    synchronized (owner.latch()) {
      return describe(owner.principal());
    }
  }

  List<LockOwner> of(Collection<Owner> owners) {
    return owners.stream().map(this::of).toList();
  }

  private LockOwner describe(Owner owner) {
    Identity identity = owner.identity();
    if (identity.description == null) {
      LockOwner parent = owner.parent == null ? null : describe(owner.parent.principal());
      identity.description =
          new LockOwner(
              lastId.incrementAndGet(),
              owner.kind,
              identity.label != null || parent == null
                  ? identity.label
                  : parent.label().orElse(null),
              parent == null ? identity.client : parent.client().orElse(null),
              parent);
    }
    return identity.description;
  }
}
