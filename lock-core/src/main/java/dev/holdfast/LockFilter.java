package dev.holdfast;

import static java.util.Objects.requireNonNull;

import dev.holdfast.internal.spi.Selection;
import dev.holdfast.internal.target.Text;

/** Narrows a snapshot where it is made. A row must meet every condition. */
public final class LockFilter {
  private final Selection now;

  private LockFilter(Selection now) {
    this.now = now;
  }

  /** Every hold and every wait. */
  public static LockFilter all() {
    return new LockFilter(Selection.ALL);
  }

  /** Only targets of this kind. */
  public LockFilter kind(LockKind kind) {
    requireNonNull(kind, "the kind is null");
    return new LockFilter(new Selection(kind, now.name(), now.label(), now.contended()));
  }

  /** Only targets with this {@link LockStatus#name()}: for a table, its rows and pages too. */
  public LockFilter name(String name) {
    Text.name(name, "the name");
    return new LockFilter(new Selection(now.kind(), name, now.label(), now.contended()));
  }

  /** Only owners with this {@link LockOwner#label()}. */
  public LockFilter label(String label) {
    return new LockFilter(
        new Selection(now.kind(), now.name(), Text.label(label), now.contended()));
  }

  /** Only targets that someone waits for, with their holders. */
  public LockFilter contended() {
    return new LockFilter(new Selection(now.kind(), now.name(), now.label(), true));
  }

  /**
   * Outside the API.
   *
   * @hidden
   */
  @SuppressWarnings("InvalidBlockTag") // Javadoc allows @hidden here.
  public Selection selection() {
    return now;
  }
}
