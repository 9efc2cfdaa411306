package dev.holdfast.reactive.postgres;

import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.contract.BackendContract;
import dev.holdfast.reactive.contract.Feature;
import dev.holdfast.reactive.contract.Fixture;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;

class PostgresContractTest extends BackendContract {
  @Override
  protected Fixture fixture() {
    return new Fixture() {
      @Override
      protected LockService build(Consumer<LockService.Builder> settings) {
        Database.awaitNoLocks();
        LockService.Builder builder = LockService.builder().backend(Database.settings());
        settings.accept(builder);
        return builder.build();
      }

      @Override
      protected Set<Feature> lacks() {
        return Set.of(Feature.QUOTAS, Feature.AWAIT_HOLDERS);
      }

      @Override
      protected Map<String, String> differences() {
        return Map.of();
      }

      @Override
      protected int scenarios() {
        return 21;
      }
    };
  }
}
