package dev.holdfast.reactive;

import dev.holdfast.LockLostException;
import org.jspecify.annotations.Nullable;

/** Something under way inside a {@link Scope}, which puts off its release: a scope or a request. */
abstract class Member {
  // The links in the scope's list. Guarded by that scope.
  @Nullable Member previous;
  @Nullable Member next;

  /** Stops, whatever was promised about finishing: the locks around it are gone. */
  abstract void abort(LockLostException error);

  /**
   * A transaction or session around this member has ended, so what waits on its behalf must fail.
   *
   * @return whether this member is on its way out, without users' work to finish first
   */
  abstract boolean failWaitsFor(Scope ended);
}
