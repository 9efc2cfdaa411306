package dev.holdfast.internal.engine;

import org.jspecify.annotations.Nullable;

/**
 * Signals waiters after the latch is let go. Each thread has one list, so when a signalled waiter
 * releases at once, the next one joins the loop that is running instead of deepening the stack.
 */
final class HandOff {
  /** After this many signals the rest go to the scheduler, and the releasing thread is free. */
  private static final int MOST_IN_A_ROW = 256;

  private static final class Pending {
    @Nullable Waiter first;
    @Nullable Waiter last;
    boolean running;
    boolean wantsCheck;
  }

  @SuppressWarnings("ThreadLocalUsage") // A list must not mix the waiters of two hosts.
  private final ThreadLocal<Pending> pending = ThreadLocal.withInitial(Pending::new);

  private final Host host;
  private final long deadlockTimeoutNanos;

  HandOff(Host host, long deadlockTimeoutNanos) {
    this.host = host;
    this.deadlockTimeoutNanos = deadlockTimeoutNanos;
  }

  /** Makes the queue's deadlock checks fall due again. The timer is set by the next flush. */
  void recheck(WaitQueue queue) {
    if (!queue.recheck) {
      queue.recheck = true;
      queue.recheckAt = host.nanoTime() + deadlockTimeoutNanos;
      pending.get().wantsCheck = true;
    }
  }

  /** Adds a waiter that has left its queue. The caller must flush once it holds no latch. */
  void add(Waiter waiter) {
    Pending list = pending.get();
    if (list.last == null) {
      list.first = waiter;
    } else {
      list.last.next = waiter;
    }
    list.last = waiter;
  }

  void flush() {
    run(pending.get(), MOST_IN_A_ROW);
  }

  /** Signals everything on this thread, however many there are. */
  void flushHere() {
    run(pending.get(), Integer.MAX_VALUE);
  }

  /** Signals everything on the scheduler, for a thread that must not run users' work. */
  void flushElsewhere() {
    run(pending.get(), 0);
  }

  private void run(Pending list, int allowance) {
    if (list.wantsCheck) {
      list.wantsCheck = false;
      host.checkAt(host.nanoTime() + deadlockTimeoutNanos);
    }
    if (list.first == null || list.running) {
      return;
    }
    list.running = true;
    try {
      int left = allowance;
      for (Waiter waiter = list.first; waiter != null; waiter = list.first) {
        if (left-- > 0) {
          list.first = waiter.next;
          list.last = list.first == null ? null : list.last;
          waiter.next = null;
          signal(waiter);
        } else if (!yielded(list, waiter)) {
          left = MOST_IN_A_ROW;
        }
      }
    } finally {
      list.running = false;
    }
  }

  /** A scheduler that runs the task on this thread only puts the waiters back for the loop. */
  private boolean yielded(Pending list, Waiter first) {
    Waiter last = list.last;
    list.first = null;
    list.last = null;
    if (!host.tryExecute(() -> adopt(first, last))) {
      adopt(first, last);
    }
    return list.first == null;
  }

  private void adopt(Waiter first, @Nullable Waiter last) {
    add(first);
    pending.get().last = last;
    flush();
  }

  private void signal(Waiter waiter) {
    try {
      waiter.request.resume();
    } catch (Throwable error) { // The waiters behind it hold locks and must still hear of them.
      host.dropped(error);
    }
  }
}
