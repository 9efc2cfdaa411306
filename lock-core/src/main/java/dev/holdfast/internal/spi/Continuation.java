package dev.holdfast.internal.spi;

import dev.holdfast.internal.target.Step;
import java.util.List;

/**
 * Hears what becomes of a ticket: exactly one of {@link #granted}, {@link #skipped} and {@link
 * #failed}. Before the last two, whatever the request took on the way has been given back.
 *
 * <p>These calls run users' code, so they are made with no latch held.
 */
public interface Continuation {
  /**
   * The request is about to wait for this step. Called at most once, and returns before the outcome
   * is signalled. It starts the request's timeout.
   *
   * @return the owners that this wait blocks besides the requester and the owners around it: the
   *     scopes that the subscriber is in, where those are others
   */
  List<OwnerHandle> waiting(Step step);

  /** What {@link #waiting} will return, for a back end that must know before it asks its server. */
  default List<OwnerHandle> alsoBlocked() {
    return List.of();
  }

  /**
   * Every step is held.
   *
   * @param fencingToken positive if the plan is fenced, otherwise zero
   * @param fastPath whether the fast path served every table lock, and there was at least one
   */
  void granted(long fencingToken, boolean fastPath);

  /** The plan skips, and would have had to wait. */
  void skipped();

  void failed(RuntimeException error);
}
