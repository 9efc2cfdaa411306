package dev.holdfast;

/** A request would have gone past one of the service's limits. Nothing held is lost. */
public final class LockLimitException extends LockException {
  private static final long serialVersionUID = 1;

  private final String setting;

  /** An exception with these parts. */
  public LockLimitException(String message, String target, String mode, String setting) {
    super(message, target, mode, null);
    this.setting = setting;
  }

  /** The name of the setting, such as {@code maxWaiters}. */
  public String setting() {
    return setting;
  }
}
