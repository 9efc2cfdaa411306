package dev.holdfast.reactive.postgres;

import static java.util.stream.Collectors.toSet;

import dev.holdfast.LockKind;
import dev.holdfast.LockOwner;
import dev.holdfast.LockStatus;
import dev.holdfast.internal.spi.Selection;
import dev.holdfast.internal.spi.StatusRow;
import dev.holdfast.internal.target.Step;
import dev.holdfast.internal.target.Target;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import reactor.core.publisher.Flux;

/**
 * Every hold and wait in the namespace. The server says who holds, at one instant; this service
 * adds its owners' names, and the waits that the server does not see.
 */
final class Snapshot {
  private record Hold(LockOwner owner, Step step) {}

  private final Parts parts;
  private final Census census;
  private final View view;
  private final Map<Hold, Long> holds = new LinkedHashMap<>();
  private final List<StatusRow> waits = new ArrayList<>();

  private Snapshot(Parts parts, Census census) {
    this.parts = parts;
    this.census = census;
    this.view = parts.reports().view();
    parts.pool().queued().forEach(tree -> view.add(tree, 0));
  }

  static Flux<LockStatus> take(Parts parts, Selection selection) {
    return parts
        .schema()
        .complete()
        .then(parts.reports().census())
        .zipWhen(
            census ->
                parts
                    .local()
                    .snapshot(new Selection(null, null, null, true))
                    .filter(status -> !status.granted())
                    .collectList())
        .flatMapIterable(both -> new Snapshot(parts, both.getT1()).rows(both.getT2(), selection))
        .onErrorMap(Problem.class, Problem::failing);
  }

  private List<LockStatus> rows(List<LockStatus> amongSiblings, Selection selection) {
    view.items().stream().filter(item -> !item.hidden()).forEach(this::addOwn);
    census.entries().stream().filter(this::isAnothersHere).forEach(this::addAnothers);
    for (LockStatus status : amongSiblings) {
      StatusRow row = status.row();
      Step step = new Step(row.target().inNamespace(""), row.mode());
      waits.add(row(step, 1, row.owner(), row.waitingSince(), row.blockedBy()));
    }
    Set<Target> contended = waits.stream().map(StatusRow::target).collect(toSet());
    List<StatusRow> rows = new ArrayList<>();
    holds.forEach(
        (hold, count) -> {
          Target target = hold.step().target();
          boolean onlyIfAwaited = selection.contended() || target.kind() == LockKind.TRANSACTION;
          if (!onlyIfAwaited || contended.contains(target)) {
            rows.add(row(hold.step(), count, hold.owner(), null, List.of()));
          }
        });
    rows.addAll(waits);
    return rows.stream().map(LockStatus::new).filter(selection::selects).toList();
  }

  private void addOwn(View.Item item) {
    ServerLock lock = item.need().lock();
    LockOwner owner = parts.reports().name(item.owner());
    Long since = item.since();
    if (since != null && (item.pid() == 0 || census.isWaiting(item.pid()))) {
      waits.add(
          row(
              item.need().step(),
              1,
              owner,
              Instant.now().minusNanos(System.nanoTime() - since),
              view.blockers(census, item.pid(), lock.tag(), lock.mode())));
    } else if (since == null && item.whole() && census.holds(item.pid(), lock)) {
      holds.merge(new Hold(owner, item.need().step()), 1L, Long::sum);
    }
  }

  /** Advisory keys are one space for the whole database, so they go by their connection's name. */
  private boolean isAnothersHere(Census.Entry entry) {
    String application = entry.application();
    if (view.isOwn(entry.pid()) || application.equals(parts.setup().application())) {
      return false;
    }
    return entry.table() != null
        || application.startsWith(parts.setup().namespacePrefix())
        || !view.on(entry.tag()).isEmpty()
        || (parts.settings().namespace().isEmpty()
            && !application.startsWith(SessionSetup.APPLICATION));
  }

  private void addAnothers(Census.Entry entry) {
    LockOwner owner = View.stranger(entry.pid(), entry.application());
    Step step = view.step(entry.tag(), entry.mode(), entry.table());
    if (entry.since() == null) {
      holds.put(new Hold(owner, step), 1L);
    } else {
      List<LockOwner> blockers = view.blockers(census, entry.pid(), entry.tag(), entry.mode());
      waits.add(row(step, 1, owner, entry.since(), blockers));
    }
  }

  private static StatusRow row(
      Step step, long count, LockOwner owner, @Nullable Instant since, List<LockOwner> blockers) {
    return new StatusRow(step.target(), step.mode(), count, owner, false, since, blockers);
  }
}
