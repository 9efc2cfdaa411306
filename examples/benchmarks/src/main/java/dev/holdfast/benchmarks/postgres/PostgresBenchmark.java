package dev.holdfast.benchmarks.postgres;

import dev.holdfast.Table;
import dev.holdfast.benchmarks.Samples;
import dev.holdfast.benchmarks.redis.Load;
import dev.holdfast.benchmarks.redis.RedissonLocks;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.postgres.PostgresSettings;
import io.zonky.test.db.postgres.embedded.EmbeddedPostgres;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongFunction;
import reactor.core.publisher.Mono;

/**
 * Row scopes per second on PostgreSQL, with 64 in flight. Name the parts to run: {@code scopes}
 * beside pgbench and Redisson, and {@code rows}, the two ways to lock a row. The default is both.
 */
public final class PostgresBenchmark {
  private static final Table ACCOUNTS = Table.named("accounts");
  private static final int SPREAD = 65_536;
  private static final int ROUNDS = 7;
  private static final Duration ROUND = Duration.ofSeconds(2);
  private static final Duration WARM_UP = Duration.ofSeconds(12);

  private interface Rival {
    double perSecond(int keys, Duration length) throws Exception;
  }

  private final int port;
  private final Statement sql;

  private PostgresBenchmark(int port, Statement sql) {
    this.port = port;
    this.sql = sql;
  }

  public static void main(String[] args) throws Exception {
    List<String> parts = args.length == 0 ? List.of("scopes", "rows") : List.of(args);
    if (!List.of("scopes", "rows").containsAll(parts)) {
      throw new IllegalArgumentException("the parts are scopes and rows, not " + parts);
    }
    try (EmbeddedPostgres server =
            EmbeddedPostgres.builder()
                .setServerConfig("fsync", "on")
                .setServerConfig("synchronous_commit", "on")
                .start();
        Connection connection = server.getPostgresDatabase().getConnection();
        Statement sql = connection.createStatement()) {
      sql.execute("CREATE TABLE accounts ()");
      PostgresBenchmark benchmark = new PostgresBenchmark(server.getPort(), sql);
      if (parts.contains("scopes")) {
        benchmark.scopes();
      }
      if (parts.contains("rows")) {
        benchmark.rows();
      }
    }
  }

  private void scopes() throws Exception {
    PostgresSettings settings =
        PostgresSettings.of("r2dbc:postgresql://postgres@127.0.0.1:" + port + "/postgres");
    try (LockService wide = open(settings.poolSize(Load.IN_FLIGHT));
        LockService narrow = open(settings);
        RedissonLocks redisson = new RedissonLocks()) {
      Map<String, Rival> rivals = new LinkedHashMap<>();
      rivals.put("pgbench", pgbench(Pgbench.ADVISORY_ROW));
      rivals.put("Holdfast, 64 connections", holdfast(wide));
      rivals.put("Holdfast, 20 connections", holdfast(narrow));
      rivals.put("Redisson", (keys, length) -> Load.perSecond(redisson::scope, keys, length));
      // With few in flight, so that the JIT compiler is not starved by 64 server processes.
      Load.perSecond(scope(narrow), 8, 2, WARM_UP.multipliedBy(2));
      Load.perSecond(redisson::scope, 8, 2, WARM_UP);
      for (Rival rival : rivals.values()) {
        rival.perSecond(SPREAD, ROUND);
      }
      compare("Spread keys", rivals, SPREAD);
      compare("One hot key", rivals, 1);
    }
  }

  private static LockService open(PostgresSettings settings) {
    return LockService.builder().backend(settings).build();
  }

  private static Rival holdfast(LockService locks) {
    return (keys, length) -> Load.perSecond(scope(locks), keys, length);
  }

  private static LongFunction<Mono<?>> scope(LockService locks) {
    return key -> locks.withLock(ACCOUNTS.row(key).forUpdate(), Mono.empty());
  }

  private Rival pgbench(String script) {
    return (keys, length) -> Pgbench.perSecond(port, script, keys, length);
  }

  private void rows() throws Exception {
    sql.execute("CREATE TABLE keys (k bigint PRIMARY KEY)");
    sql.execute("INSERT INTO keys SELECT generate_series(1, " + SPREAD + "); ANALYZE keys");
    Map<String, Rival> ways = new LinkedHashMap<>();
    ways.put("Two advisory locks", pgbench(Pgbench.ADVISORY_ROW));
    ways.put("A real row that exists", pgbench(Pgbench.KNOWN_REAL_ROW));
    ways.put("A real row that is new", pgbench(Pgbench.NEW_REAL_ROW));
    compare("Ways to lock a row, under pgbench", ways, SPREAD);
  }

  /** The rivals take turns, so that a slow moment of the machine is nobody's alone. */
  private void compare(String title, Map<String, Rival> rivals, int keys) throws Exception {
    Map<String, List<Double>> rates = new LinkedHashMap<>();
    Map<String, Double> logged = new LinkedHashMap<>();
    for (int round = 0; round < ROUNDS; round++) {
      for (Map.Entry<String, Rival> rival : rivals.entrySet()) {
        double before = walBytes();
        double rate = rival.getValue().perSecond(keys, ROUND);
        rates.computeIfAbsent(rival.getKey(), name -> new ArrayList<>()).add(rate);
        logged.put(rival.getKey(), (walBytes() - before) / (rate * ROUND.toSeconds()));
      }
    }
    double first = Samples.median(rates.values().iterator().next());
    System.out.printf("%n%-36s %9s %9s %11s  rounds%n", title, "per s", "of first", "WAL B/scope");
    rates.forEach(
        (name, rounds) ->
            System.out.printf(
                "%-36s %9.0f %8.0f%% %11.0f  %s%n",
                name,
                Samples.median(rounds),
                100 * Samples.median(rounds) / first,
                logged.get(name),
                rounds.stream().map(Math::round).toList()));
  }

  private double walBytes() throws SQLException {
    try (ResultSet position = sql.executeQuery("SELECT pg_current_wal_insert_lsn() - '0/0'")) {
      position.next();
      return position.getDouble(1);
    }
  }
}
