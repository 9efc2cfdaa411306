package dev.holdfast.internal.deadlock;

import static dev.holdfast.internal.deadlock.WaitForGraph.NONE;

import java.util.Arrays;

/**
 * Plays the future forward: every node that can finish does, and lets others finish. What is left
 * is stuck, on a cycle or behind one. The total work is linear in the size of the graph.
 */
final class Reduction {
  static final int STUCK = Integer.MAX_VALUE;

  private final WaitForGraph graph;
  private final boolean withSoftEdges;

  /** By node, how much weight must still finish. */
  private final int[] lacking;

  /** By node, its place in the order of finishing. */
  private final int[] rank;

  private final IntList unannounced = new IntList();
  private int finished;

  Reduction(WaitForGraph graph, boolean withSoftEdges) {
    this.graph = graph;
    this.withSoftEdges = withSoftEdges;
    lacking = new int[graph.nodes()];
    rank = new int[graph.nodes()];
    Arrays.setAll(lacking, node -> -graph.slack(node));
    Arrays.fill(rank, STUCK);
    for (int edge = 0; edge < graph.edges(); edge++) {
      lacking[graph.source(edge)] += counts(edge) ? graph.weight(edge) : 0;
    }
    for (int node = 0; node < rank.length; node++) {
      if (lacking[node] <= 0) {
        finish(node);
      }
    }
  }

  boolean isStuck(int node) {
    return rank[node] == STUCK;
  }

  boolean isAnyStuck() {
    return finished < rank.length;
  }

  int rank(int node) {
    return rank[node];
  }

  /** Whether the edge is one that keeps its source waiting. */
  boolean holdsBack(int edge) {
    return counts(edge) && isStuck(graph.target(edge));
  }

  /** Finishes a node, whatever it waits for, and then everything that this frees. */
  void finish(int first) {
    mark(first);
    while (unannounced.size() > 0) {
      int node = unannounced.removeLast();
      for (int edge = graph.firstIn(node); edge != NONE; edge = graph.nextIn(edge)) {
        int waiting = graph.source(edge);
        if (counts(edge) && (lacking[waiting] -= graph.weight(edge)) <= 0) {
          mark(waiting);
        }
      }
    }
  }

  private void mark(int node) {
    if (isStuck(node)) {
      rank[node] = finished++;
      unannounced.add(node);
    }
  }

  private boolean counts(int edge) {
    return withSoftEdges || !graph.isSoft(edge);
  }
}
