package dev.holdfast.reactive.contract;

final class LocalContractTest extends BackendContract {
  @Override
  protected Fixture fixture() {
    return new LocalFixture();
  }
}
