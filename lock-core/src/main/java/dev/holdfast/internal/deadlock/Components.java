package dev.holdfast.internal.deadlock;

import static dev.holdfast.internal.deadlock.WaitForGraph.NONE;

/**
 * The strongly connected components of the stuck nodes, by Tarjan's method without recursion. They
 * are worked out when asked for, and tell a waiter on a cycle from the many that wait behind one.
 */
final class Components {
  private static final int UNKNOWN = 0;
  private static final int ALONE = -1;

  private final WaitForGraph graph;
  private final Reduction reduction;

  /** By node. Two nodes on one cycle always share a component; the converse can go stale. */
  private final int[] component;

  private final int[] visitedAt;
  private final int[] lowestReached;
  private final IntList open = new IntList();
  private final IntList path = new IntList();
  private final IntList nextEdge = new IntList();
  private int lastComponent;
  private int clock;

  Components(WaitForGraph graph, Reduction reduction, int nodes) {
    this.graph = graph;
    this.reduction = reduction;
    component = new int[nodes];
    visitedAt = new int[nodes];
    lowestReached = new int[nodes];
  }

  boolean mayBeOnCycle(int node) {
    if (component[node] == UNKNOWN) {
      split(node);
    }
    return component[node] != ALONE;
  }

  boolean areTogether(int first, int second) {
    return component[first] == component[second];
  }

  /** Works out anew the part of the node's component that the node reaches. */
  void split(int start) {
    int within = component[start];
    int began = clock;
    enter(start);
    while (path.size() > 0) {
      int node = path.last();
      int edge = nextEdge.last();
      if (edge == NONE) {
        leave(node);
        continue;
      }
      nextEdge.set(nextEdge.size() - 1, graph.nextOut(edge));
      int to = graph.target(edge);
      if (!reduction.holdsBack(edge) || component[to] != within) {
        continue;
      }
      if (visitedAt[to] <= began) {
        enter(to);
      } else {
        lowestReached[node] = Math.min(lowestReached[node], visitedAt[to]);
      }
    }
  }

  private void enter(int node) {
    visitedAt[node] = ++clock;
    lowestReached[node] = clock;
    open.add(node);
    path.add(node);
    nextEdge.add(graph.firstOut(node));
  }

  private void leave(int node) {
    path.removeLast();
    nextEdge.removeLast();
    if (lowestReached[node] < visitedAt[node]) {
      lowestReached[path.last()] = Math.min(lowestReached[path.last()], lowestReached[node]);
      return;
    }
    int label = open.last() == node ? ALONE : ++lastComponent;
    int member;
    do {
      member = open.removeLast();
      component[member] = label;
    } while (member != node);
  }
}
