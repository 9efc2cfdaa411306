package dev.holdfast;

/**
 * PostgreSQL's four row lock modes, weakest first. The two reading modes first take {@link
 * TableMode#ROW_SHARE} on the table, and the two writing modes {@link TableMode#ROW_EXCLUSIVE}.
 */
public enum RowMode {
  /** Keeps the row and its key in place. Conflicts only with {@link #UPDATE}. */
  KEY_SHARE,
  /** Keeps the whole row unchanged. Conflicts with the two writing modes. */
  SHARE,
  /** Changes the row but not its key. Conflicts with all but {@link #KEY_SHARE}. */
  NO_KEY_UPDATE,
  /** Changes or deletes the row. Conflicts with every mode. */
  UPDATE
}
