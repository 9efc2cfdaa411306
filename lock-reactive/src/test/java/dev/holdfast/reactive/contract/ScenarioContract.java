package dev.holdfast.reactive.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * The scenarios recorded from PostgreSQL. {@code -Dscenarios=N} replays a sample chosen by {@code
 * -Dscenarios.seed}, and {@code -Dscenarios.named=REGEX} only those with such a name.
 */
abstract class ScenarioContract extends Rig {
  ScenarioContract(Fixture fixture) {
    super(fixture);
  }

  @TestFactory
  Stream<DynamicTest> answersAsPostgresDid() {
    assertThat(Scenario.all()).hasSize(500);
    int size = Integer.getInteger("scenarios", fixture.scenarios());
    return Scenario.sample(size, Long.getLong("scenarios.seed", 1)).stream()
        .filter(scenario -> scenario.name().matches(System.getProperty("scenarios.named", ".*")))
        .map(scenario -> dynamicTest(scenario.name(), () -> replay(scenario)));
  }

  private void replay(Scenario scenario) {
    unlessDifferent(scenario.name());
    try {
      new ScenarioPlayer(this).play(scenario);
    } finally {
      rebuild(builder -> {});
    }
  }
}
