package dev.holdfast.benchmarks.rivals;

import reactor.core.publisher.Mono;

/** The floor: what Reactor charges for a scope that takes no lock. */
final class NoLock implements Rival {
  @Override
  public <T> Mono<T> withTable(Mono<T> work) {
    return Mono.using(() -> this, nothing -> work, nothing -> {});
  }

  @Override
  public <T> Mono<T> withRow(long key, Mono<T> work) {
    return withTable(work);
  }
}
