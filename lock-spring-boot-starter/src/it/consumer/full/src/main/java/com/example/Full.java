package com.example;

import static com.example.Bare.expect;
import static com.example.Web.get;

import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.remote.LockServer;
import io.zonky.test.db.postgres.embedded.EmbeddedPostgres;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.transaction.reactive.TransactionalOperator;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Schedulers;

/** Actuator, Micrometer, transactions and every back end. */
final class Full {
  private Full() {}

  public static void main(String[] arguments) throws IOException {
    try (ConfigurableApplicationContext server =
        start(
            "local",
            "holdfast.server.enabled=true",
            "holdfast.server.port=0",
            "holdfast.server.start-delay=0",
            "holdfast.server.lease=1m")) {
      check(server, "local");
      String address = "127.0.0.1:" + server.getBean(LockServer.class).port();
      try (ConfigurableApplicationContext client =
          start(
              "remote",
              "holdfast.remote.address=" + address,
              "holdfast.remote.connect-timeout=1m",
              "holdfast.remote.name=shop-1",
              "holdfast.namespace=shop")) {
        check(client, "remote");
        Mono<String> report =
            Mono.fromSupplier(() -> get(server, "/actuator/locks", "*/*"))
                .subscribeOn(Schedulers.boundedElastic());
        String seenByServer = client.getBean(Bare.class).locked("Ann", report).block();
        expect(seenByServer, "\"client\":\"shop-1");
        expect(seenByServer, "\"namespace\":\"shop");
      }
    }
    try (EmbeddedPostgres postgres = EmbeddedPostgres.start();
        ConfigurableApplicationContext context =
            start(
                "postgres",
                "holdfast.postgres.url=r2dbc:postgresql://postgres@127.0.0.1:"
                    + postgres.getPort()
                    + "/postgres")) {
      check(context, "postgres");
    }
  }

  private static ConfigurableApplicationContext start(String backend, String... more) {
    List<String> properties = new ArrayList<>(List.of(more));
    properties.add("holdfast.backend=" + backend);
    properties.add("management.endpoints.web.exposure.include=health,metrics,locks");
    properties.add("management.endpoint.health.show-details=always");
    return Bare.start(Web.class, properties.toArray(String[]::new));
  }

  private static void check(ConfigurableApplicationContext context, String backend) {
    Bare.expectALock(context);
    Web.expectATimeout(context);
    expect(get(context, "/actuator/health/holdfast", "*/*"), "\"status\":\"UP\"");
    expect(get(context, "/actuator/health", "*/*"), "\"backend\":\"" + backend);
    expect(get(context, "/actuator/metrics/holdfast.wait", "*/*"), "timeout");
    expect(get(context, "/actuator/locks", "*/*"), "\"timeouts\":1");
    expect(get(context, "/actuator/locks?name=other&limit=5", "*/*"), "\"hotSpots\":[]");
    expect(get(context, "/actuator/locks", "text/html,*/*;q=0.8"), "<!DOCTYPE html>");

    Mono<?> snapshot = context.getBean(LockService.class).snapshot().collectList();
    Mono<?> afterTwoCalls =
        context.getBean(Bare.class).locked("Ann", Mono.empty()).repeat(1).then(snapshot);
    TransactionalOperator transactions = TransactionalOperator.create(new EmptyTransactions());
    expect(transactions.transactional(afterTwoCalls).block(), "holds UPDATE on row");
    expect(snapshot.block(), "[]");
  }
}
