package dev.holdfast.internal.target;

import dev.holdfast.LockKind;
import org.jspecify.annotations.Nullable;

/** The part of a target's identity that many targets share, such as "rows of accounts". */
public final class Space {
  public static final Space ADVISORY = of(LockKind.ADVISORY, "");
  public static final Space TRANSACTIONS = of(LockKind.TRANSACTION, "");

  private final LockKind kind;
  private final String namespace;
  private final String name;
  private final int quotaSize;
  private final int nameLength;
  private final int hash;
  private final long seededHash;
  private final @Nullable Target table;

  @SuppressWarnings("EnumOrdinal") // An enum's own hash would differ from run to run.
  private Space(
      LockKind kind, String namespace, String name, int quotaSize, @Nullable Target table) {
    this.kind = kind;
    this.namespace = namespace;
    this.name = name;
    this.quotaSize = quotaSize;
    this.nameLength = name.length();
    this.hash = (name.hashCode() * 31 + namespace.hashCode()) * 31 + kind.ordinal();
    this.seededHash = Hashing.mix(Hashing.mix(Hashing.mix(Hashing.SEED + hash), namespace), name);
    this.table = table;
  }

  public static Space of(LockKind kind, String name) {
    return of(kind, "", name, 0);
  }

  /**
   * The general form.
   *
   * @param namespace empty for the service's own
   * @param quotaSize zero unless this is a quota; no part of the identity
   */
  public static Space of(LockKind kind, String namespace, String name, int quotaSize) {
    Target table = kind == LockKind.ROW ? of(LockKind.TABLE, namespace, name, 0).whole() : null;
    return new Space(kind, namespace, name, quotaSize, table);
  }

  /** The one target of a space that has no keys. */
  public Target whole() {
    return new Target(this, Target.NO_KEY, "");
  }

  public LockKind kind() {
    return kind;
  }

  public String namespace() {
    return namespace;
  }

  /** The name of the table, the quota or the kind of object; otherwise empty. */
  public String name() {
    return name;
  }

  /** Kept here because every request checks it. */
  int nameLength() {
    return nameLength;
  }

  long seededHash() {
    return seededHash;
  }

  public int quotaSize() {
    return quotaSize;
  }

  /** The table that these rows belong to. */
  public Target table() {
    if (table == null) {
      throw new IllegalStateException("only rows have a table, not " + kind);
    }
    return table;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return this == other
        || (other instanceof Space that
            && kind == that.kind
            && name.equals(that.name)
            && namespace.equals(that.namespace));
  }

  @Override
  public int hashCode() {
    return hash;
  }
}
