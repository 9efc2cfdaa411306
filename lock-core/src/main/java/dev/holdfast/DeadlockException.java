package dev.holdfast;

import java.io.Serializable;
import java.util.List;

/** A request was failed to break a cycle of waits. The message lists the cycle, a line an edge. */
public final class DeadlockException extends LockException {
  private static final long serialVersionUID = 1;

  private final Edge[] cycle;

  /** An exception with these parts. */
  public DeadlockException(String message, String target, String mode, List<Edge> cycle) {
    super(message, target, mode, null);
    this.cycle = cycle.toArray(Edge[]::new);
  }

  /** The waits of the cycle in order, starting with the one that failed. */
  public List<Edge> cycle() {
    return List.of(cycle);
  }

  /** One wait in a cycle. */
  public static final class Edge implements Serializable {
    private static final long serialVersionUID = 1;

    private final LockOwner waiter;
    private final String target;
    private final String mode;
    private final LockOwner blocker;

    /**
     * Outside the API.
     *
     * @hidden
     */
    @SuppressWarnings("InvalidBlockTag") // Javadoc allows @hidden here.
    public Edge(LockOwner waiter, String target, String mode, LockOwner blocker) {
      this.waiter = waiter;
      this.target = target;
      this.mode = mode;
      this.blocker = blocker;
    }

    /** Who waits: the blocker of the edge before, or an owner inside it. */
    public LockOwner waiter() {
      return waiter;
    }

    /** The target waited for, as {@link LockStatus#target()}. */
    public String target() {
      return target;
    }

    /** The mode waited for, as {@link LockStatus#mode()}. */
    public String mode() {
      return mode;
    }

    /** Who is in the way. */
    public LockOwner blocker() {
      return blocker;
    }

    @Override
    public String toString() {
      return waiter + " waits for " + mode + " on " + target + "; blocked by " + blocker + ".";
    }
  }
}
