package dev.holdfast.reactive.postgres;

import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** A scope, transaction or session. What changes in it is guarded by its tree. */
final class Owner implements OwnerHandle {
  final OwnerKind kind;
  final @Nullable Owner parent;
  final Tree tree;

  /** The same owner in the engine that keeps the owners of one tree apart. */
  final OwnerHandle local;

  /** The claims that end with this owner. */
  final Set<Claim> kept = new LinkedHashSet<>(2);

  boolean ended;

  Owner(OwnerKind kind, @Nullable Owner parent, OwnerHandle local, Function<Owner, Tree> plant) {
    this.kind = kind;
    this.parent = parent;
    this.local = local;
    this.tree = parent == null ? plant.apply(this) : parent.tree;
  }

  /** The transaction that this subtransaction is directly inside, if it is one. */
  @Nullable Owner outerTransaction() {
    return kind == OwnerKind.TRANSACTION && parent != null && parent.kind == kind ? parent : null;
  }

  /** Who now holds what this owner was granted: holds pass upwards as owners end. */
  Owner heir() {
    Owner heir = this;
    while (heir.ended && heir.parent != null) {
      heir = heir.parent;
    }
    return heir;
  }
}
