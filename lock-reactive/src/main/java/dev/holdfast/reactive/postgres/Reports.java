package dev.holdfast.reactive.postgres;

import dev.holdfast.DeadlockException;
import dev.holdfast.DeadlockException.Edge;
import dev.holdfast.LockOwner;
import dev.holdfast.internal.spi.Failures;
import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Step;
import dev.holdfast.reactive.internal.LocalBackend;
import dev.holdfast.reactive.postgres.ServerLock.Form;
import dev.holdfast.reactive.postgres.ServerLock.Tag;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Mono;

/** Says who is in whose way, for errors, logs and snapshots. No lock depends on it. */
final class Reports {
  /** An error is not kept back for longer than this for the sake of naming its blockers. */
  private static final Duration PATIENCE = Duration.ofSeconds(1);

  /** A line of the server's deadlock report, where that is in English. */
  private static final Pattern EDGE =
      Pattern.compile(
          "Process (?<waiter>\\d+) waits for (?<mode>\\w+) on (?:relation (?<oid>\\d+) of"
              + " database \\d+|advisory lock \\[\\d+,(?<high>\\d+),(?<low>\\d+),(?<form>\\d)]"
              + "|(?<other>.+?)); blocked by process (?<blocker>\\d+)\\.");

  private final LocalBackend local;
  private final KeyMapping mapping;
  private final Connector connector;
  private final Schema schema;
  private final SideLink side;

  // Whoever asks while a census is being taken shares the next one.
  private @Nullable CompletableFuture<Census> next;
  private boolean counting;

  Reports(
      LocalBackend local, KeyMapping mapping, Connector connector, Schema schema, SideLink side) {
    this.local = local;
    this.mapping = mapping;
    this.connector = connector;
    this.schema = schema;
    this.side = side;
  }

  LockOwner name(Owner owner) {
    return local.manager().describe(owner.local);
  }

  /** The trees that have a link. */
  View view() {
    View view = new View(this::name, mapping);
    for (Link link : connector.links()) {
      Tree tree = link.borrower();
      if (tree != null) {
        view.add(tree, link.session().pid());
      }
    }
    return view;
  }

  /** A census that begins after this is subscribed to. */
  Mono<Census> census() {
    return Mono.fromFuture(this::joinNextCensus, true);
  }

  private CompletableFuture<Census> joinNextCensus() {
    CompletableFuture<Census> joined;
    synchronized (this) {
      joined = next == null ? new CompletableFuture<>() : next;
      next = joined;
      if (counting) {
        return joined;
      }
      counting = true;
    }
    takeNextCensus();
    return joined;
  }

  private void takeNextCensus() {
    CompletableFuture<Census> due;
    synchronized (this) {
      due = next;
      next = null;
      counting = due != null;
    }
    if (due != null) {
      Census.take(side, schema)
          .doFinally(signal -> takeNextCensus())
          .subscribe(due::complete, due::completeExceptionally);
    }
  }

  private int pidOf(Tree tree) {
    for (Link link : connector.links()) {
      if (link.borrower() == tree) {
        return link.session().pid();
      }
    }
    return -1;
  }

  /** Who is in the way of what a claim waits for or failed at. Nobody, if that cannot be learnt. */
  Mono<List<LockOwner>> blockers(Claim claim) {
    ServerLock lock = claim.current().lock();
    return census()
        .map(seen -> view().blockers(seen, pidOf(claim.requester.tree), lock.tag(), lock.mode()))
        .timeout(PATIENCE)
        .onErrorReturn(List.of());
  }

  /** The server's report in the service's terms, beginning with the victim's own wait. */
  DeadlockException deadlock(Claim victim, Problem report) {
    View view = view();
    List<Edge> cycle = new ArrayList<>();
    for (Matcher line = EDGE.matcher(report.detail()); line.find(); ) {
      Edge edge = edge(line, view, cycle.isEmpty() && !victim.hidden ? victim : null);
      if (edge != null) {
        cycle.add(edge);
      }
    }
    if (cycle.isEmpty()) {
      cycle.add(
          Failures.edge(name(victim.requester), victim.current().step(), View.stranger(0, "")));
    }
    return Failures.deadlock(cycle);
  }

  /** Null for a {@link ProxyWait}, which is no wait of the user's. */
  private @Nullable Edge edge(Matcher line, View view, @Nullable Claim victim) {
    int waiter = Integer.parseInt(line.group("waiter"));
    int blocker = Integer.parseInt(line.group("blocker"));
    Tag tag = tag(line);
    Mode mode = tag == null ? null : tag.mode(line.group("mode"));
    if (tag == null || mode == null) {
      String target = String.valueOf(line.group("other"));
      return new Edge(
          View.stranger(waiter, ""), target, line.group("mode"), View.stranger(blocker, ""));
    }
    LockOwner inTheWay = view.owner(blocker, "", tag, mode);
    if (victim != null) {
      return Failures.edge(name(victim.requester), victim.current().step(), inTheWay);
    }
    for (View.Item item : view.on(tag)) {
      if (item.pid() == waiter && item.since() != null) {
        Step step = item.need().step();
        return item.hidden() ? null : Failures.edge(name(item.owner()), step, inTheWay);
      }
    }
    return Failures.edge(view.owner(waiter, "", tag, mode), view.step(tag, mode, null), inTheWay);
  }

  private static @Nullable Tag tag(Matcher line) {
    if (line.group("oid") != null) {
      return new Tag(Form.TABLE, Long.parseLong(line.group("oid")));
    }
    if (line.group("form") == null) {
      return null;
    }
    long id = Long.parseLong(line.group("high")) << 32 | Long.parseLong(line.group("low"));
    return new Tag(line.group("form").equals("1") ? Form.KEY : Form.PAIR, id);
  }
}
