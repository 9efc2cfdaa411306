package dev.holdfast.reactive.postgres;

import static java.util.Objects.requireNonNull;

import io.r2dbc.pool.ConnectionPool;
import io.r2dbc.pool.ConnectionPoolConfiguration;
import io.r2dbc.spi.Connection;
import io.r2dbc.spi.ConnectionFactory;
import io.r2dbc.spi.ConnectionFactoryMetadata;
import io.r2dbc.spi.Wrapped;
import java.time.Duration;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import reactor.core.publisher.Mono;

/**
 * Lends links to trees, first come first served. The queue is kept in front of the pool so that a
 * wait is known to be one, and so that the pool never sees a cancel, which could lose a connection.
 *
 * <p>Its monitor may be taken under a tree's, and is never held across a call out.
 */
final class LinkPool {
  private static final Duration LONGEST_IDLE = Duration.ofMinutes(1);

  /** A link, and the pool's wrapper whose closing gives it back. */
  record Loan(Link link, Connection pooled) {}

  private final Connector connector;
  private final ConnectionPool pool;
  private final Set<Tree> queue = new LinkedHashSet<>();
  private int permits;
  private long lastReturn = System.nanoTime();
  private volatile boolean closed;

  LinkPool(Connector connector, int size) {
    this.connector = connector;
    this.permits = size;
    pool =
        new ConnectionPool(
            ConnectionPoolConfiguration.builder(new Factory(connector))
                .initialSize(0)
                .maxSize(size)
                .acquireRetry(0)
                .maxIdleTime(LONGEST_IDLE)
                .customizer(
                    builder ->
                        builder.evictionPredicate(
                            (connection, use) ->
                                !isUsable(connection) || use.idleTime() > LONGEST_IDLE.toMillis()))
                .build());
  }

  private boolean isUsable(Connection connection) {
    Link link = connector.linkOf(connection);
    return link != null && link.problem() == null;
  }

  /** Returns true if the tree may {@link #fetch} now; otherwise that is done in its turn. */
  synchronized boolean enter(Tree tree) {
    if (permits > 0 || closed) {
      permits--;
      return true;
    }
    queue.add(tree);
    return false;
  }

  /** Returns false if the tree's turn has come already. */
  synchronized boolean leave(Tree tree) {
    return queue.remove(tree);
  }

  synchronized boolean isQueued(Tree tree) {
    return queue.contains(tree);
  }

  synchronized List<Tree> queued() {
    return List.copyOf(queue);
  }

  synchronized long lastReturn() {
    return lastReturn;
  }

  void fetch(Tree tree) {
    if (closed) {
      tree.refuse(Problem.closed());
      return;
    }
    pool.create().subscribe(pooled -> lend(tree, pooled), error -> refuse(tree, Problem.of(error)));
  }

  private void lend(Tree tree, Connection pooled) {
    Link link = connector.linkOf((Connection) requireNonNull(((Wrapped<?>) pooled).unwrap()));
    if (link == null) {
      close(pooled).subscribe(null, null, () -> fetch(tree));
    } else {
      tree.receive(new Loan(link, pooled));
    }
  }

  private void refuse(Tree tree, Problem problem) {
    passPermit();
    tree.refuse(closed ? Problem.closed() : problem);
  }

  /** Takes back a link that holds nothing, or that has failed. */
  void giveBack(Loan loan) {
    if (loan.link().problem() != null) {
      loan.link().close();
    }
    close(loan.pooled()).subscribe(null, null, this::passPermit);
  }

  private static Mono<Void> close(Connection pooled) {
    return Mono.from(pooled.close()).onErrorComplete();
  }

  private void passPermit() {
    Tree next;
    synchronized (this) {
      lastReturn = System.nanoTime();
      Iterator<Tree> waiting = queue.iterator();
      if (!waiting.hasNext()) {
        permits++;
        return;
      }
      next = waiting.next();
      waiting.remove();
    }
    fetch(next);
  }

  void close() {
    List<Tree> waiting;
    synchronized (this) {
      closed = true;
      waiting = queued();
      queue.clear();
    }
    waiting.forEach(tree -> tree.refuse(Problem.closed()));
    connector.close();
    pool.disposeLater().onErrorComplete().subscribe();
  }

  private record Factory(Connector connector) implements ConnectionFactory {
    @Override
    public Mono<Connection> create() {
      return connector.connect().map(Link::connection);
    }

    @Override
    public ConnectionFactoryMetadata getMetadata() {
      return connector.metadata();
    }
  }
}
