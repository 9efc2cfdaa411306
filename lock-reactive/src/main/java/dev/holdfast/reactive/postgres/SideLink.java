package dev.holdfast.reactive.postgres;

import io.r2dbc.spi.Row;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Mono;

/** A connection outside the pool, which holds no locks and is opened anew when it has failed. */
final class SideLink {
  private final Connector connector;
  private @Nullable CompletableFuture<Link> current;

  SideLink(Connector connector) {
    this.connector = connector;
  }

  <T> Mono<List<T>> query(String sql, Function<Row, T> reader) {
    return link().flatMap(link -> link.query(sql, reader));
  }

  Mono<Void> run(String sql) {
    return query(sql, row -> true).then();
  }

  Mono<Link> link() {
    return Mono.fromFuture(this::connected, true);
  }

  private CompletableFuture<Link> connected() {
    CompletableFuture<Link> fresh = new CompletableFuture<>();
    synchronized (this) {
      if (current != null && !hasFailed(current)) {
        return current;
      }
      current = fresh;
    }
    connector.connect().subscribe(fresh::complete, fresh::completeExceptionally);
    return fresh;
  }

  private static boolean hasFailed(CompletableFuture<Link> link) {
    return link.isDone() && (link.isCompletedExceptionally() || link.join().problem() != null);
  }
}
