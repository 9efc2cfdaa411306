package dev.holdfast.reactive.contract;

import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toSet;
import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Advisory;
import dev.holdfast.DeadlockException;
import dev.holdfast.LockKind;
import dev.holdfast.LockNotAvailableException;
import dev.holdfast.LockRequest;
import dev.holdfast.LockStatus;
import dev.holdfast.RowMode;
import dev.holdfast.Table;
import dev.holdfast.TableMode;
import dev.holdfast.reactive.LockSession;
import dev.holdfast.reactive.LockTransaction;
import dev.holdfast.reactive.Savepoint;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import reactor.core.publisher.Mono;

/** Replays one scenario through the public API. */
final class ScenarioPlayer {
  private static final Table P1 = Table.named("p1").including(Table.named("p11"));
  private static final Map<String, Table> FAMILIES =
      Map.of("p", Table.named("p").including(P1, Table.named("p2")), "p1", P1);

  private final Rig rig;
  private final Map<String, Client> clients = new TreeMap<>();
  private final Map<String, Probe<?>> waits = new TreeMap<>();

  ScenarioPlayer(Rig rig) {
    this.rig = rig;
  }

  void play(Scenario scenario) {
    for (int i = 0; i < scenario.lines().size(); i++) {
      String line = scenario.lines().get(i);
      String[] sides = line.split(" => ", 2);
      try {
        if (sides[0].equals("locks")) {
          rig.await(() -> locks().equals(sides[1]), "these locks");
        } else {
          step(List.of(sides[0].split(" ", -1)), sides[1].split(", grants ", 2));
        }
      } catch (AssertionError error) {
        throw new AssertionError(
            "%s, step %s, %s: %s".formatted(scenario.name(), i + 1, line, error.getMessage()),
            error);
      }
    }
  }

  private void step(List<String> words, String[] answer) {
    String name = words.get(0);
    Client client = clients.computeIfAbsent(name, Client::new);
    Probe<?> call = rig.start(client.perform(words.subList(1, words.size())));
    boolean mayWait = words.get(1).matches("lock|advisory") && !words.contains("nowait");
    rig.await(() -> call.isDone() || (mayWait && parked().contains(name)), "an answer or a wait");
    // On a real clock, only a new wait is worth the time: nothing else here closes a cycle.
    if (!call.isDone() || rig.fixture.virtualTime()) {
      rig.fixture.pass(rig.tick);
    }
    if (!answer[0].equals("waits")) {
      call.ends();
    }
    assertThat(outcome(call)).as("the outcome; it %s", call).isEqualTo(answer[0]);

    if (!call.isDone()) {
      waits.put(name, call);
    } else if (call.error() instanceof DeadlockException) {
      rig.run(client.perform(List.of("rollback")));
    }
    for (String woken : answer.length == 1 ? new String[0] : answer[1].split("[ ,]+", -1)) {
      waits.remove(woken).succeeds();
    }
    if (!waits.isEmpty() || words.get(1).equals("cancel")) {
      rig.await(() -> parked().equals(waits.keySet()), "just " + waits.keySet() + " wait");
      assertThat(waits.values()).as("the other waits").noneMatch(Probe::isDone);
    }
  }

  private static String outcome(Probe<?> call) {
    if (!call.isDone()) {
      return "waits";
    } else if (call.error() instanceof LockNotAvailableException) {
      return "unavailable";
    } else if (call.error() instanceof DeadlockException) {
      return "deadlock";
    }
    return Boolean.FALSE.equals(call.succeeds()) ? "not-held" : "ok";
  }

  private Set<String> parked() {
    return rig.snapshot().stream()
        .filter(row -> !row.granted())
        .map(row -> row.owner().label().orElseThrow())
        .collect(toSet());
  }

  /** As {@code pg_locks}, which shows no row locks. */
  private String locks() {
    String all =
        rig.snapshot().stream()
            .filter(row -> row.kind() != LockKind.ROW)
            .map(ScenarioPlayer::entry)
            .distinct()
            .sorted()
            .collect(joining(", "));
    return all.isEmpty() ? "none" : all;
  }

  private static String entry(LockStatus row) {
    String lock =
        row.kind() == LockKind.ADVISORY
            ? "#" + row.key() + " " + row.mode().toLowerCase(Locale.ROOT)
            : row.name() + " " + row.mode();
    return row.owner().label().orElseThrow() + " " + lock + (row.granted() ? "" : " waiting");
  }

  private static LockRequest request(List<String> words) {
    String name = words.get(1);
    Table table = FAMILIES.getOrDefault(name, Table.named(name));
    LockRequest request =
        switch (words.get(0)) {
          case "lock" ->
              (words.contains("only") ? table.only() : table).in(TableMode.valueOf(words.get(2)));
          case "row" -> table.row(words.get(2)).in(RowMode.valueOf(words.get(3)));
          default -> {
            Advisory key = Advisory.key(Long.parseLong(name));
            yield words.contains("shared") ? key.shared() : key.exclusive();
          }
        };
    return words.contains("nowait") ? request.noWait() : request;
  }

  /** A session that is always inside a transaction. */
  private final class Client {
    private final String name;
    private final Deque<Savepoint> savepoints = new ArrayDeque<>();
    private LockSession session;
    private LockTransaction transaction;

    Client(String name) {
      this.name = name;
      connect();
    }

    private void connect() {
      session = rig.session(name);
      begin();
    }

    private void begin() {
      savepoints.clear();
      transaction = session.begin();
    }

    Mono<?> perform(List<String> words) {
      return switch (words.get(0)) {
        case "lock", "row", "advisory" ->
            words.contains("session")
                ? session.lock(request(words))
                : transaction.lock(request(words));
        case "unlock" -> session.unlock(request(words));
        case "savepoint" -> transaction.savepoint().doOnNext(savepoints::push);
        case "release-savepoint" -> savepoints.pop().release();
        case "rollback-savepoint" -> savepoints.peek().rollback().then(savepoints.pop().release());
        case "commit" -> transaction.commit().then(Mono.fromRunnable(this::begin));
        case "rollback" -> transaction.rollback().then(Mono.fromRunnable(this::begin));
        case "close" -> session.closeGracefully().then(Mono.fromRunnable(this::connect));
        case "cancel" -> Mono.fromRunnable(waits.remove(name)::cancel);
        default -> throw new IllegalArgumentException("unknown command: " + words);
      };
    }
  }
}
