package dev.holdfast.reactive.simulation;

/** The model's scope, transaction or session. */
final class Actor {
  enum Kind {
    SCOPE,
    TRANSACTION,
    SESSION
  }

  final Kind kind;
  final Actor parent;
  final String label;

  /** Who holds and waits for it: a session and its transaction are one owner. */
  final Actor self;

  boolean ended;
  boolean committed;

  /** It has ended, and so has everything inside it. Kept up by {@link Ledger#settle}. */
  boolean released;

  Actor(Kind kind, Actor parent, String label) {
    this.kind = kind;
    this.parent = parent;
    this.label = label;
    this.self = parent != null && parent.kind == Kind.SESSION ? parent : this;
  }

  void end(boolean commit) {
    committed |= commit && !ended;
    ended = true;
  }

  boolean encloses(Actor other) {
    return other != null && (other == this || encloses(other.parent));
  }

  boolean isSubtransaction() {
    return kind == Kind.TRANSACTION && parent != null && parent.kind == Kind.TRANSACTION;
  }

  /** Whether this is that transaction, or a subtransaction of it at any depth. */
  boolean isPartOf(Actor transaction) {
    return this == transaction || (isSubtransaction() && parent.isPartOf(transaction));
  }

  /** The last owner that its locks can pass to while they are still in the way of the asker. */
  Actor lastHeirAgainst(Actor asker) {
    return isSubtransaction() && !parent.encloses(asker) ? parent.lastHeirAgainst(asker) : this;
  }

  boolean isInAnEndedOwner() {
    return ended || (parent != null && parent.isInAnEndedOwner());
  }

  int depth() {
    return parent == null ? 1 : parent.depth() + 1;
  }

  @Override
  public String toString() {
    return label;
  }
}
