package dev.holdfast.examples.bank.demo;

import dev.holdfast.examples.bank.BankApplication;
import io.zonky.test.db.postgres.embedded.EmbeddedPostgres;
import java.io.IOException;
import java.net.URI;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.springframework.boot.logging.LogLevel;
import org.springframework.boot.logging.LoggingSystem;
import org.springframework.context.ConfigurableApplicationContext;

/** A running bank, and whatever was started for it. */
final class Deployment implements AutoCloseable {
  /** The demo is over in seconds, too soon for the optimizing compiler to pay. */
  private static final List<String> QUICK_START =
      List.of("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC");

  private final Deque<AutoCloseable> parts = new ArrayDeque<>();
  private final List<URI> addresses = new ArrayList<>();

  /** One instance in this JVM, with its locks and balances in memory. */
  void startOne(List<String> settings) {
    ConfigurableApplicationContext bank =
        BankApplication.create().run(settings.toArray(String[]::new));
    parts.push(bank);
    addresses.add(BankApplication.address(bank));
  }

  /** Two JVMs, with their locks and balances in one embedded PostgreSQL. */
  void startTwo(List<String> settings) throws IOException {
    LoggingSystem.get(getClass().getClassLoader())
        .setLogLevel(Logger.ROOT_LOGGER_NAME, LogLevel.WARN);
    EmbeddedPostgres postgres = EmbeddedPostgres.builder().start();
    parts.push(postgres);
    String url = "r2dbc:postgresql://postgres@127.0.0.1:" + postgres.getPort() + "/postgres";
    List<String> shared = new ArrayList<>(settings);
    shared.addAll(
        List.of(
            "--holdfast.backend=postgres",
            "--holdfast.postgres.url=" + url,
            "--bank.database=" + url));
    List<Instance> instances = new ArrayList<>();
    for (int i = 0; i < 2; i++) {
      Instance instance = new Instance(QUICK_START, BankApplication.class, shared);
      parts.push(instance);
      instances.add(instance);
    }
    instances.forEach(instance -> addresses.add(instance.address()));
  }

  List<URI> addresses() {
    return List.copyOf(addresses);
  }

  @Override
  public void close() {
    while (!parts.isEmpty()) {
      try {
        parts.pop().close();
      } catch (Exception e) {
        LoggerFactory.getLogger(Deployment.class)
            .warn("A part of the bank did not stop cleanly", e);
      }
    }
  }
}
