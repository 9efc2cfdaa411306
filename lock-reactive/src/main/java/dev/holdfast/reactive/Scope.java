package dev.holdfast.reactive;

import dev.holdfast.LockLostException;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.reactive.internal.LossListener;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;

/**
 * A node in the tree of owners. It ends once, and releases when it has ended and its last member
 * has left. Its monitor guards the list of members, and is never held across a call out.
 */
abstract class Scope extends Member implements LossListener {
  private static final VarHandle STATE;

  static {
    try {
      STATE = MethodHandles.lookup().findVarHandle(Scope.class, "state", int.class);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError(e.getMessage(), e);
    }
  }

  static final int ENDED = 1;

  /** Set with {@link #ENDED} by a commit; meaningless if the scope had ended before. */
  private static final int COMMITTED = 1 << 1;

  /** Someone has tried to join, so ending needs the monitor. */
  private static final int JOINED = 1 << 2;

  /** The last member to leave releases. */
  private static final int PUT_OFF = 1 << 3;

  /** Work that has begun finishes on cancel. */
  static final int SHIELDED = 1 << 4;

  /** The lowest bit that is a subclass's. */
  static final int FIRST_FREE_BIT = 1 << 5;

  /** What a plain scope with nothing inside it does without. Written under the monitor. */
  private static final class Extras {
    @Nullable Member members;
    @Nullable LockTransaction transaction;
    volatile @Nullable LockLostException lost;
    Sinks.@Nullable Empty<Void> released;
  }

  final Service service;

  // Set before the scope joins its parent, and never after.
  @Nullable Scope parent;
  private @Nullable OwnerHandle owner;
  private int depth;

  private volatile int state;
  private volatile @Nullable Extras extras;

  Scope(Service service, int firstState) {
    this.service = service;
    STATE.set(this, firstState); // Plain: nobody can see this scope yet.
  }

  /** The transaction that this scope is, if it is one. */
  final @Nullable LockTransaction transaction() {
    Extras seen = extras;
    return seen == null ? null : seen.transaction;
  }

  /** Called before anything can be inside this scope. */
  final synchronized LockTransaction becomeTransaction() {
    LockTransaction transaction = new LockTransaction(this);
    extras().transaction = transaction;
    return transaction;
  }

  /** A plan that it holds or awaits, to name in an error. */
  abstract @Nullable Plan subject();

  /** The locks are gone: stop the work, if there is any, abort the members, and end. */
  abstract void stop(LockLostException error);

  /** Why nothing more can be asked of this scope, once it has ended. */
  RuntimeException endedError() {
    LockLostException lost = lost();
    return lost != null ? lost : new IllegalStateException("the transaction has ended");
  }

  final int state() {
    return state;
  }

  /** Sets bits, and returns the state before. */
  final int set(int bits) {
    return (int) STATE.getAndBitwiseOr(this, bits);
  }

  /** Returns the state before. */
  final int add(int amount) {
    return (int) STATE.getAndAdd(this, amount);
  }

  final boolean hasEnded() {
    return (state & ENDED) != 0;
  }

  final @Nullable LockLostException lost() {
    Extras seen = extras;
    return seen == null ? null : seen.lost;
  }

  final int depth() {
    return depth;
  }

  final OwnerHandle owner() {
    if (owner == null) {
      throw new IllegalStateException("the scope has no owner of its own");
    }
    return owner;
  }

  final boolean hasOwner() {
    return owner != null;
  }

  final void openOwner(OwnerKind kind, @Nullable Scope around, @Nullable String label) {
    parent = around;
    depth = around == null ? 1 : around.depth + 1;
    owner = service.backend().open(kind, around == null ? null : around.owner(), label, this);
  }

  final boolean encloses(@Nullable Scope other) {
    Scope at = other;
    while (at != null && at.depth > depth) {
      at = at.parent;
    }
    return at == this;
  }

  /** Adds a member, unless this scope has ended. */
  final synchronized boolean join(Member member) {
    if ((set(JOINED) & ENDED) != 0 || lost() != null) {
      return false;
    }
    Extras list = extras();
    member.next = list.members;
    if (list.members != null) {
      list.members.previous = member;
    }
    list.members = member;
    return true;
  }

  /** Removes a member if it is one, and releases if that was put off for it. */
  final void leave(Member member) {
    Sinks.Empty<Void> waiting;
    synchronized (this) {
      Extras list = extras();
      if (member.previous != null) {
        member.previous.next = member.next;
      } else if (list.members == member) {
        list.members = member.next;
      } else {
        return;
      }
      if (member.next != null) {
        member.next.previous = member.previous;
      }
      member.previous = null;
      member.next = null;
      if (list.members != null || (state & PUT_OFF) == 0) {
        return;
      }
      waiting = list.released;
    }
    Mono<Void> released = release((state & COMMITTED) != 0);
    if (waiting != null) {
      released.subscribe(null, waiting::tryEmitError, waiting::tryEmitEmpty);
    }
  }

  /** Ends the scope, or returns null if it had ended. See {@link #afterEnd}. */
  final @Nullable Mono<Void> end(boolean commit) {
    int before = set(ENDED);
    return (before & ENDED) != 0 ? null : afterEnd(before, commit);
  }

  /**
   * For the one caller that has set {@link #ENDED}. The result completes when the locks are
   * released, or at once if that has to wait for an inner scope's work.
   */
  final Mono<Void> afterEnd(int stateBefore, boolean commit) {
    return (stateBefore & JOINED) == 0 ? release(commit) : endWithMembers(commit);
  }

  private Mono<Void> endWithMembers(boolean commit) {
    if (!hasMembers()) {
      return release(commit);
    }
    boolean soon = failsWaitsAtEnd() && failMembersWaitsFor(this);
    synchronized (this) {
      if (extras().members != null) {
        set(commit ? PUT_OFF | COMMITTED : PUT_OFF);
        Sinks.Empty<Void> released = soon ? Sinks.unsafe().empty() : null;
        extras().released = released;
        return released == null ? Mono.empty() : released.asMono();
      }
    }
    return release(commit);
  }

  /** Commit, rollback and close fail parked requests; the end of a mere scope leaves them be. */
  boolean failsWaitsAtEnd() {
    return transaction() != null;
  }

  /** Returns whether all members are on their way out. */
  final boolean failMembersWaitsFor(Scope ended) {
    boolean all = true;
    for (Member member : members()) {
      all &= member.failWaitsFor(ended);
    }
    return all;
  }

  private Mono<Void> release(boolean commit) {
    LockTransaction transaction = transaction();
    if (transaction != null) {
      transaction.beforeRelease(commit);
    }
    Mono<Void> released = owner == null ? Mono.empty() : service.backend().end(owner, commit);
    if (parent != null) {
      parent.leave(this);
    }
    return released;
  }

  @Override
  public final void lost(String reason, @Nullable Throwable cause) {
    Plan subject = subject();
    abort(Failures.lost(subject == null ? null : subject.subject(), reason, cause));
  }

  @Override
  final void abort(LockLostException error) {
    synchronized (this) {
      if (lost() != null) {
        return;
      }
      extras().lost = error;
    }
    stop(error);
  }

  final void abortMembers(LockLostException error) {
    members().forEach(member -> member.abort(error));
  }

  private synchronized boolean hasMembers() {
    return extras().members != null;
  }

  private synchronized List<Member> members() {
    List<Member> copy = new ArrayList<>();
    for (Member member = extras().members; member != null; member = member.next) {
      copy.add(member);
    }
    return copy;
  }

  /** Expects the monitor. */
  private Extras extras() {
    Extras made = extras;
    if (made == null) {
      made = new Extras();
      extras = made;
    }
    return made;
  }
}
