package dev.holdfast.reactive;

import dev.holdfast.internal.spi.Ticket;
import java.util.concurrent.atomic.AtomicReferenceFieldUpdater;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Mono;

/** One granted request. It lasts until it is released or its owner ends, and may be ignored. */
public final class Grant {
  private static final AtomicReferenceFieldUpdater<Grant, Ticket> TICKET =
      AtomicReferenceFieldUpdater.newUpdater(Grant.class, Ticket.class, "ticket");

  private final Service service;
  private final long fencingToken;
  private final @Nullable Consumer<Grant> onRelease;

  /** Null once released. */
  private volatile @Nullable Ticket ticket;

  Grant(Service service, Ticket ticket, long fencingToken, @Nullable Consumer<Grant> onRelease) {
    this.service = service;
    this.ticket = ticket;
    this.fencingToken = fencingToken;
    this.onRelease = onRelease;
  }

  /**
   * Releases this grant's own count of its locks, on subscription. It does nothing the second time,
   * or once its owner has ended. Cancelling the subscription does not undo it.
   */
  public Mono<Void> release() {
    return Mono.defer(this::releaseNow);
  }

  /**
   * A number higher than the token of every earlier holder that conflicts with this one. A store
   * that refuses lower tokens than it has seen is safe from a holder that has lost its lock.
   *
   * @throws IllegalStateException unless the request was {@link dev.holdfast.LockRequest#fenced()}
   */
  public long fencingToken() {
    if (fencingToken == 0) {
      throw new IllegalStateException("this grant has no token; ask with request.fenced()");
    }
    return fencingToken;
  }

  /** Releases now, or returns null if it has been released before. */
  @Nullable Mono<Void> tryRelease() {
    Ticket held = ticket;
    if (held == null || !TICKET.compareAndSet(this, held, null)) {
      return null;
    }
    if (onRelease != null) {
      onRelease.accept(this);
    }
    return service.backend().release(held);
  }

  /** Releases now. The result reports when that is done. */
  Mono<Void> releaseNow() {
    Mono<Void> released = tryRelease();
    return released == null ? Mono.empty() : released;
  }
}
