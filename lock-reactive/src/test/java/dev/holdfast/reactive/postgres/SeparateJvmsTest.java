package dev.holdfast.reactive.postgres;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class SeparateJvmsTest extends OnPostgres {
  /** An {@link Instance}. */
  private final class Jvm {
    final Process process;
    private final PrintWriter commands;

    Jvm() throws IOException {
      process =
          new ProcessBuilder(
                  Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                  "-XX:TieredStopAtLevel=1",
                  "-XX:+UseSerialGC",
                  "-cp",
                  System.getProperty("java.class.path"),
                  Instance.class.getName(),
                  Integer.toString(Database.PORT))
              .redirectErrorStream(true)
              .start();
      closing(process::destroyForcibly);
      commands = new PrintWriter(process.outputWriter(UTF_8), true);
    }

    void tell(String command) {
      commands.println(command);
    }

    String answer() {
      return process
          .inputReader(UTF_8)
          .lines()
          .filter(line -> line.startsWith(Instance.ANSWER))
          .findFirst()
          .orElseThrow()
          .substring(Instance.ANSWER.length());
    }
  }

  private static long counter() {
    return Long.parseLong(Database.value("SELECT value FROM counter"));
  }

  @Test
  void aDeadlockBetweenTwoIsResolved() throws IOException {
    Jvm a = new Jvm();
    Jvm b = new Jvm();
    a.tell("lock 1");
    b.tell("lock 2");
    assertThat(List.of(a.answer(), b.answer())).containsOnly("ok");

    a.tell("lock 2");
    b.tell("lock 1");

    assertThat(List.of(a.answer(), b.answer()))
        .containsOnlyOnce("ok")
        .anySatisfy(
            victim ->
                assertThat(victim)
                    .contains("DeadlockException", "on row 1 of table", "on row 2 of table"));
  }

  /** A server that waits reads nothing from its client, so this is the slow case. */
  @Test
  void aKilledHolderThatAlsoWaitsFreesItsLocksWithinFiveSeconds() throws IOException {
    Jvm holder = new Jvm();
    holding(one, Y);
    holder.tell("lock 1");
    assertThat(holder.answer()).isEqualTo("ok");
    holder.tell("lock 2");
    Database.awaitWaiters(1);
    assertThat(isFree(one, X)).isFalse();

    holder.process.destroyForcibly();

    assertThat(run(one.withLock(X.timeout(Duration.ofSeconds(5)), DONE))).isEqualTo("done");
  }

  @Test
  void aRestartUnderLoadLosesNoUpdate() throws IOException {
    Database.sql(
        "CREATE TABLE counter AS SELECT 0::bigint AS value, 0::bigint AS token;"
            + " CREATE TABLE attempts (written boolean)");
    List<Jvm> instances = List.of(new Jvm(), new Jvm());
    instances.forEach(instance -> instance.tell("increment"));
    String busyInstances =
        "SELECT count(DISTINCT application_name) FROM pg_stat_activity"
            + " WHERE application_name LIKE 'holdfast %' AND query LIKE '%nextval%'";
    for (int restarts = 0; restarts < 2; restarts++) {
      if (restarts > 0) {
        Database.stop();
        Database.startAgain();
      }
      Database.await("both work", () -> Database.value(busyInstances).equals("2"));
      long goal = counter() + 100;
      Database.await("the counter rises", () -> counter() > goal);
      if (restarts == 0) {
        assertThat(Database.value("SELECT count(*) FROM attempts WHERE NOT written"))
            .as("writers that met another while nothing failed")
            .isEqualTo("0");
      }
    }

    String lost = "SELECT (SELECT count(*) FROM attempts WHERE written) - value FROM counter";
    assertThat(Database.value(lost)).isEqualTo("0");
  }
}
