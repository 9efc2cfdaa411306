package dev.holdfast.reactive.contract;

import org.junit.jupiter.api.Nested;

/** What every back end must do. A back end extends this class and supplies its fixture. */
public abstract class BackendContract {
  /** A fixture for one test. */
  protected abstract Fixture fixture();

  @Nested
  final class Modes extends ModeContract {
    Modes() {
      super(fixture());
    }
  }

  @Nested
  final class Scenarios extends ScenarioContract {
    Scenarios() {
      super(fixture());
    }
  }
}
