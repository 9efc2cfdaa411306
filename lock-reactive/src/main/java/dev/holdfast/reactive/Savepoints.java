package dev.holdfast.reactive;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import reactor.core.publisher.Mono;

/** A transaction's open savepoints, and the requests made since the first of them. */
final class Savepoints {
  private final Scope transaction;

  // Guarded by the monitor.
  private final List<Savepoint> open = new ArrayList<>();
  private final List<LockCall.Operator> calls = new ArrayList<>();

  Savepoints(Scope transaction) {
    this.transaction = transaction;
  }

  synchronized Savepoint mark() {
    Savepoint savepoint = new Savepoint(this, open.size(), calls.size());
    open.add(savepoint);
    return savepoint;
  }

  synchronized void record(LockCall.Operator call) {
    if (!open.isEmpty()) {
      calls.add(call);
    }
  }

  synchronized void release(Savepoint savepoint) {
    check(savepoint);
    open.subList(savepoint.depth, open.size()).clear();
    if (open.isEmpty()) {
      calls.clear();
    }
  }

  Mono<Void> rollback(Savepoint savepoint) {
    List<LockCall.Operator> undone;
    synchronized (this) {
      check(savepoint);
      open.subList(savepoint.depth + 1, open.size()).clear();
      List<LockCall.Operator> since = calls.subList(savepoint.calls, calls.size());
      undone = new ArrayList<>(since);
      since.clear();
    }
    Collections.reverse(undone);
    // Waits first, so that no release below grants one of them.
    for (LockCall.Operator call : undone) {
      if (call.grant() == null) {
        call.stop(new IllegalStateException("the request was rolled back to a savepoint"));
      }
    }
    List<Mono<Void>> releases = new ArrayList<>();
    for (LockCall.Operator call : undone) {
      Grant grant = call.grant();
      if (grant != null) {
        releases.add(grant.releaseNow());
      }
    }
    return Mono.when(releases);
  }

  private void check(Savepoint savepoint) {
    if (transaction.hasEnded()) {
      throw transaction.endedError();
    }
    if (savepoint.depth >= open.size() || open.get(savepoint.depth) != savepoint) {
      throw new IllegalStateException(
          "the savepoint has ended: it was released, or an earlier one was released or rolled back to");
    }
  }
}
