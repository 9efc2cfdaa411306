package dev.holdfast.examples.bank;

import io.r2dbc.pool.ConnectionPool;
import io.r2dbc.pool.ConnectionPoolConfiguration;
import io.r2dbc.spi.Connection;
import io.r2dbc.spi.ConnectionFactories;
import io.r2dbc.spi.Statement;
import java.util.List;
import java.util.Objects;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Balances in a table that several instances share. Every statement commits by itself. */
final class PostgresLedger implements Ledger, AutoCloseable {
  private final ConnectionPool pool;

  PostgresLedger(String url, BankProperties bank) {
    pool =
        new ConnectionPool(
            ConnectionPoolConfiguration.builder(ConnectionFactories.get(url)).build());
    // One implicit transaction, under a lock, since instances may start together.
    run("SELECT 1::bigint FROM pg_advisory_xact_lock(1);"
            + " CREATE TABLE IF NOT EXISTS accounts (id int PRIMARY KEY, balance bigint NOT NULL)")
        .thenMany(
            run(
                "INSERT INTO accounts SELECT id, $1 FROM generate_series(0, $2 - 1) id ON CONFLICT DO NOTHING",
                bank.openingBalance(),
                bank.accounts()))
        .blockLast();
  }

  @Override
  public Mono<Account> read(int id) {
    return run("SELECT balance FROM accounts WHERE id = $1", id)
        .single()
        .map(balance -> new Account(id, balance));
  }

  @Override
  public Mono<Void> write(Account first, Account second) {
    return run(
            "UPDATE accounts SET balance = CASE id WHEN $1 THEN $2 ELSE $4 END WHERE id IN ($1, $3)",
            first.id(),
            first.balance(),
            second.id(),
            second.balance())
        .then();
  }

  @Override
  public Mono<Long> total() {
    return run("SELECT sum(balance)::bigint FROM accounts").single();
  }

  @Override
  public Mono<Void> rewrite() {
    return run("SELECT balance FROM accounts ORDER BY id").collectList().flatMap(this::writeAll);
  }

  private Mono<Void> writeAll(List<Long> balances) {
    Object array = balances.toArray(Long[]::new);
    return run("UPDATE accounts SET balance = ($1::bigint[])[id + 1]", array).then();
  }

  @Override
  public void close() {
    pool.dispose();
  }

  /** Runs a statement, and emits the first column of its rows. */
  private Flux<Long> run(String sql, Object... values) {
    return Flux.usingWhen(
        pool.create(),
        connection -> {
          Statement statement = connection.createStatement(sql);
          for (int i = 0; i < values.length; i++) {
            statement.bind(i, values[i]);
          }
          return Flux.from(statement.execute())
              .concatMap(
                  result -> result.map(row -> Objects.requireNonNull(row.get(0, Long.class))));
        },
        Connection::close);
  }
}
