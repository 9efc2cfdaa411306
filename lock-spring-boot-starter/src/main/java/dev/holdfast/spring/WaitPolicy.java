package dev.holdfast.spring;

/** What an annotated method does when its lock is not free. */
public enum WaitPolicy {
  /** Waits, for as long as the timeout allows. */
  WAIT,
  /** Fails with {@link dev.holdfast.LockNotAvailableException}. */
  NO_WAIT,
  /** Completes empty, and the method is not called. */
  SKIP_LOCKED
}
