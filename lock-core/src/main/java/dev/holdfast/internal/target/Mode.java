package dev.holdfast.internal.target;

import dev.holdfast.RowMode;
import dev.holdfast.TableMode;
import org.jspecify.annotations.Nullable;

/**
 * Every lock mode, with its conflicts. All modes used on one target belong to one family, so a set
 * of them is a mask of {@link #bit()}s.
 */
public enum Mode {
  ACCESS_SHARE("ACCESS_SHARE", 0, ".......X"),
  ROW_SHARE("ROW_SHARE", 1, "......XX"),
  ROW_EXCLUSIVE("ROW_EXCLUSIVE", 2, "....XXXX"),
  SHARE_UPDATE_EXCLUSIVE("SHARE_UPDATE_EXCLUSIVE", 3, "...XXXXX"),
  SHARE("SHARE", 4, "..XX.XXX"),
  SHARE_ROW_EXCLUSIVE("SHARE_ROW_EXCLUSIVE", 5, "..XXXXXX"),
  EXCLUSIVE("EXCLUSIVE", 6, ".XXXXXXX"),
  ACCESS_EXCLUSIVE("ACCESS_EXCLUSIVE", 7, "XXXXXXXX"),

  FOR_KEY_SHARE("KEY_SHARE", 0, "...X"),
  FOR_SHARE("SHARE", 1, "..XX"),
  FOR_NO_KEY_UPDATE("NO_KEY_UPDATE", 2, ".XXX"),
  FOR_UPDATE("UPDATE", 3, "XXXX"),

  /** With {@link #KEY_EXCLUSIVE}, the family of advisory keys and of transaction ends. */
  KEY_SHARED("SHARED", 0, ".X"),
  KEY_EXCLUSIVE("EXCLUSIVE", 1, "XX"),

  /** Units of a quota. Takes compete for the units, so each is in the way of the next. */
  TAKE("TAKE", 0, "X");

  private static final Mode[] ALL = values();

  private final String label;
  private final int index;
  private final int familySize;
  private final int conflicts;

  Mode(String label, int index, String conflictRow) {
    this.label = label;
    this.index = index;
    this.familySize = conflictRow.length();
    int mask = 0;
    for (int other = 0; other < familySize; other++) {
      mask |= conflictRow.charAt(other) == 'X' ? 1 << other : 0;
    }
    this.conflicts = mask;
  }

  @SuppressWarnings("EnumOrdinal") // ModeTest pins the order.
  public static Mode of(TableMode mode) {
    return ALL[mode.ordinal()];
  }

  @SuppressWarnings("EnumOrdinal") // ModeTest pins the order.
  public static Mode of(RowMode mode) {
    return ALL[FOR_KEY_SHARE.ordinal() + mode.ordinal()];
  }

  public static Mode unpack(byte packed) {
    return ALL[packed];
  }

  /** This mode in one byte, for use within this JVM only. */
  @SuppressWarnings("EnumOrdinal")
  public byte pack() {
    return (byte) ordinal();
  }

  /** The name that users know. */
  public String label() {
    return label;
  }

  /** The position in the family, weakest first. */
  public int index() {
    return index;
  }

  public int familySize() {
    return familySize;
  }

  public int bit() {
    return 1 << index;
  }

  /** The mask of the modes that this one conflicts with. */
  public int conflicts() {
    return conflicts;
  }

  public boolean conflictsWith(Mode other) {
    return (conflicts & other.bit()) != 0;
  }

  /** Table modes 1 to 3, which never conflict with each other. */
  public boolean isWeak() {
    return familySize == 8 && index <= 2;
  }

  /** Table modes 5 to 8, which conflict with a weak mode. */
  public boolean isStrong() {
    return index >= 4;
  }

  /** For a row mode, the mode taken on the row's table first. */
  public @Nullable Mode intention() {
    if (familySize != 4) {
      return null;
    }
    return index <= 1 ? ROW_SHARE : ROW_EXCLUSIVE;
  }
}
