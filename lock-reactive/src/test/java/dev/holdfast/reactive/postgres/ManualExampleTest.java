package dev.holdfast.reactive.postgres;

import static org.assertj.core.api.Assertions.assertThat;

import dev.holdfast.Table;
import dev.holdfast.reactive.LockService;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;

/** The code in the manual's page on PostgreSQL. */
class ManualExampleTest extends OnPostgres {
  private static Mono<Long> write(long fencingToken) {
    return Mono.just(fencingToken);
  }

  @Test
  void aServiceOnPostgresGivesRisingTokens() {
    String url = Database.url(Database.PORT);
    Table accounts = Table.named("accounts");

    LockService locks =
        LockService.builder().backend(PostgresSettings.of(url).poolSize(32)).build();
    closing(locks);

    Mono<Long> written =
        locks.withLock(accounts.row(42).forUpdate().fenced(), grant -> write(grant.fencingToken()));

    assertThat(run(written)).isLessThan(run(written));
  }
}
