package dev.holdfast;

/** PostgreSQL's eight table lock modes, weakest first. The first three use the fast path. */
public enum TableMode {
  /** A reader, as {@code SELECT}. Conflicts only with {@link #ACCESS_EXCLUSIVE}. */
  ACCESS_SHARE,
  /** A reader that locks rows. Conflicts with {@link #EXCLUSIVE} and {@link #ACCESS_EXCLUSIVE}. */
  ROW_SHARE,
  /** A writer of rows, as {@code UPDATE}. Conflicts with {@link #SHARE} and stronger modes. */
  ROW_EXCLUSIVE,
  /** Upkeep beside readers and writers, as {@code VACUUM}. Conflicts with itself and stronger. */
  SHARE_UPDATE_EXCLUSIVE,
  /** Stops writers and upkeep, as {@code CREATE INDEX}. Several owners can hold it at once. */
  SHARE,
  /** As {@link #SHARE}, for one owner at a time. */
  SHARE_ROW_EXCLUSIVE,
  /** Allows only {@link #ACCESS_SHARE} beside it. */
  EXCLUSIVE,
  /** Allows nothing beside it, as {@code DROP TABLE}. */
  ACCESS_EXCLUSIVE
}
