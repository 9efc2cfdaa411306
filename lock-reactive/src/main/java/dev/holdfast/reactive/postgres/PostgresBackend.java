package dev.holdfast.reactive.postgres;

import dev.holdfast.LockStatus;
import dev.holdfast.internal.spi.Continuation;
import dev.holdfast.internal.spi.OwnerHandle;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.spi.Selection;
import dev.holdfast.internal.spi.Ticket;
import dev.holdfast.internal.spi.Usage;
import dev.holdfast.internal.target.Plan;
import dev.holdfast.reactive.internal.Backend;
import dev.holdfast.reactive.internal.LocalBackend;
import dev.holdfast.reactive.internal.LossListener;
import dev.holdfast.reactive.internal.Settings;
import dev.holdfast.reactive.postgres.PostgresSettings.Values;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/**
 * Two levels: PostgreSQL keeps trees of owners apart, each on a connection of its own, and the
 * local engine keeps the owners inside one tree apart. Two trees never meet locally, even in one
 * JVM, so no cycle between them can hide from the server in a local queue.
 */
final class PostgresBackend implements Backend {
  private final Parts parts;
  private final SideLink side;
  private final Watch watch;

  PostgresBackend(Values values, Settings settings) {
    KeyMapping mapping = new KeyMapping(settings.namespace());
    SessionSetup setup =
        new SessionSetup(values, mapping.namespaceTag(), settings.deadlockTimeoutNanos());
    Connector connector = new Connector(values, setup);
    side = new SideLink(connector);
    Schema schema = new Schema(values, settings.namespace(), mapping, connector, side);
    LocalBackend local = new LocalBackend(settings);
    parts =
        new Parts(
            values,
            settings,
            local,
            mapping,
            setup,
            connector,
            new LinkPool(connector, values.poolSize),
            schema,
            new Reports(local, mapping, connector, schema, side),
            new AtomicLong());
    watch = new Watch(parts);
  }

  @Override
  public String name() {
    return "postgres";
  }

  @Override
  public OwnerHandle open(
      OwnerKind kind, @Nullable OwnerHandle parent, @Nullable String label, LossListener listener) {
    Owner around = (Owner) parent;
    OwnerHandle local =
        parts.local().open(kind, around == null ? null : around.local, label, listener);
    return new Owner(kind, around, local, root -> new Tree(root, parts, listener));
  }

  @Override
  public Ticket request(
      OwnerHandle requester, OwnerHandle keeper, Plan plan, Continuation continuation) {
    return new Request(parts, (Owner) requester, (Owner) keeper, plan, continuation);
  }

  @Override
  public Mono<Void> release(Ticket granted) {
    return ((Request) granted).release();
  }

  @Override
  public Mono<Void> end(OwnerHandle handle, boolean commit) {
    Owner owner = (Owner) handle;
    Mono<Void> released = Releases.atEnd(owner, commit);
    parts.local().end(owner.local, commit);
    return released;
  }

  @Override
  public Mono<Long> transactionId(OwnerHandle transaction) {
    Owner owner = (Owner) transaction;
    return owner.tree.transactionIds.of(parts, owner);
  }

  @Override
  public Flux<LockStatus> snapshot(Selection selection) {
    return Snapshot.take(parts, selection);
  }

  @Override
  public Usage usage() {
    long holds = 0;
    for (Link link : parts.connector().links()) {
      Tree tree = link.borrower();
      if (tree != null) {
        synchronized (tree) {
          holds += tree.claims.steps();
        }
      }
    }
    return new Usage(holds, parts.waiters().get());
  }

  @Override
  public Mono<Void> health() {
    Problem silent = Problem.outage("PostgreSQL does not answer", null);
    return parts
        .schema()
        .complete()
        .then(side.run("SELECT 1"))
        .onErrorMap(Problem.class, Problem::failing)
        .timeout(parts.values().connectTimeout.multipliedBy(2), Mono.error(silent::failing));
  }

  /** Holders are told that they have lost their locks, since nothing would keep those alive. */
  @Override
  public void close() {
    watch.close();
    parts.local().close();
    parts.pool().close();
  }
}
