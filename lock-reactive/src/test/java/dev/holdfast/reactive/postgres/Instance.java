package dev.holdfast.reactive.postgres;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.holdfast.LockRequest;
import dev.holdfast.Table;
import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.LockTransaction;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Schedulers;

/** An application in a JVM of its own. It takes a command a line, and answers each. */
final class Instance {
  static final String ANSWER = "> ";

  private Instance() {}

  public static void main(String[] args) throws IOException {
    int port = Integer.parseInt(args[0]);
    String url = "r2dbc:postgresql://postgres@127.0.0.1:" + port + "/postgres";
    try (LockService locks = LockService.builder().backend(PostgresSettings.of(url)).build()) {
      LockTransaction transaction = locks.openSession().begin();
      BufferedReader in = new BufferedReader(new InputStreamReader(System.in, UTF_8));
      for (String line = in.readLine(); line != null; line = in.readLine()) {
        String[] words = line.split(" ", 2);
        Mono<?> command =
            switch (words[0]) {
              case "lock" ->
                  transaction
                      .lock(row(Integer.parseInt(words[1])))
                      .onErrorResume(error -> transaction.rollback().then(Mono.error(error)));
              default -> increments(locks, port);
            };
        command
            .thenReturn("ok")
            .onErrorResume(error -> Mono.just(error.toString().replace('\n', ' ')))
            .subscribe(answer -> System.out.println(ANSWER + answer));
      }
    }
    System.exit(0);
  }

  private static LockRequest row(int key) {
    return Table.named("accounts").row(key).forUpdate();
  }

  /** Goes on for ever, whatever fails on the way. */
  private static Mono<Void> increments(LockService locks, int port) {
    return Flux.range(0, 3)
        .flatMap(
            worker -> {
              Store store = new Store(port);
              return locks
                  .withLock(
                      row(100).fenced(),
                      grant ->
                          Mono.fromCallable(() -> store.increment(grant.fencingToken()))
                              .subscribeOn(Schedulers.boundedElastic()))
                  .onErrorResume(error -> Mono.delay(Duration.ofMillis(50)).thenReturn(0L))
                  .repeat();
            })
        .then();
  }

  /** Reads and writes in two transactions, so that only the lock and its token keep it right. */
  private static final class Store {
    private final int port;
    private Connection connection;

    Store(int port) {
      this.port = port;
    }

    synchronized long increment(long token) throws SQLException {
      if (connection == null || connection.isClosed()) {
        connection = Sql.connect(port);
      }
      List<String> read =
          Sql.run(
              connection,
              "UPDATE counter SET token = %1$s WHERE token < %1$s RETURNING value"
                  .formatted(token));
      if (read.isEmpty()) {
        Sql.run(connection, "INSERT INTO attempts VALUES (false)");
        return 0;
      }
      long value = Long.parseLong(read.get(0)) + 1;
      Sql.run(
          connection,
          ("WITH written AS (UPDATE counter SET value = %s WHERE token = %s RETURNING 1)"
                  + " INSERT INTO attempts SELECT count(*) = 1 FROM written")
              .formatted(value, token));
      return value;
    }
  }
}
