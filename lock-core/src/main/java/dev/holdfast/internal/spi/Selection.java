package dev.holdfast.internal.spi;

import dev.holdfast.LockKind;
import dev.holdfast.LockStatus;
import dev.holdfast.internal.target.Target;
import org.jspecify.annotations.Nullable;

/**
 * Which rows a snapshot shows. A null part selects everything.
 *
 * @param contended only targets that someone waits for
 */
public record Selection(
    @Nullable LockKind kind, @Nullable String name, @Nullable String label, boolean contended) {
  public static final Selection ALL = new Selection(null, null, null, false);

  public boolean selects(Target target) {
    return (kind == null || kind == target.kind())
        && (name == null || name.equals(target.space().name()));
  }

  /** Whether the row has the kind, name and label; {@code contended} is for the caller to apply. */
  public boolean selects(LockStatus row) {
    return selects(row.row().target())
        && (label == null || label.equals(row.owner().label().orElse(null)));
  }
}
