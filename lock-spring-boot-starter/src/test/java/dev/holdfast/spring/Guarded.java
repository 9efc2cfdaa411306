package dev.holdfast.spring;

import dev.holdfast.RowMode;
import dev.holdfast.TableMode;
import java.util.List;
import java.util.function.Supplier;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Annotated methods that run whatever a test hands them. */
class Guarded {
  @LockRow(table = "accounts", key = "#id")
  public <T> Mono<T> row(Object id, Supplier<Mono<T>> body) {
    return body.get();
  }

  @LockRow(table = "accounts", key = "#id")
  public <T> Flux<T> rows(Object id, Supplier<Flux<T>> body) {
    return body.get();
  }

  @LockRow(table = "accounts", key = "#id", waitPolicy = WaitPolicy.SKIP_LOCKED)
  public Mono<String> skipping(long id) {
    return Mono.just("ran");
  }

  @LockRow(table = "accounts", key = "#id", waitPolicy = WaitPolicy.SKIP_LOCKED)
  public Flux<String> skippingMany(long id) {
    return Flux.just("ran");
  }

  @LockRow(table = "accounts", key = "#id", waitPolicy = WaitPolicy.NO_WAIT)
  public Mono<String> impatient(long id) {
    return Mono.just("ran");
  }

  @LockRow(table = "${tables.accounts:accounts}", key = "#p0", timeout = "${patience:2s}")
  public Mono<String> timed(long id) {
    return Mono.just("ran");
  }

  @LockRow(table = "accounts", key = "#id", timeout = "1ms", retry = "lockRetry")
  public <T> Mono<T> retried(long id, Supplier<Mono<T>> body) {
    return body.get();
  }

  @LockRow(table = "accounts", key = "#id", onCancel = OnCancel.CANCEL)
  public <T> Mono<T> cancellable(long id, Mono<T> body) {
    return body;
  }

  @LockRow(table = "accounts", key = "#id", onCancel = OnCancel.FINISH)
  public <T> Flux<T> finishing(long id, Flux<T> body) {
    return body;
  }

  @LockRow(table = "accounts", key = "#from")
  @LockRow(table = "accounts", key = "#to", mode = RowMode.SHARE)
  @LockTable(table = "ledger", mode = TableMode.SHARE)
  @LockAdvisory(key = "'books'", shared = true)
  public <T> Mono<T> several(long from, long to, Mono<T> body) {
    return body;
  }

  @LockAdvisory(key = {"#order.tenant", "#order.lines"})
  <T> Mono<T> composite(Order order, Mono<T> body) {
    return body;
  }

  @LockAdvisory(key = "'user:' + #name")
  public <T> Mono<T> named(String name, Mono<T> body) {
    return body;
  }

  public record Order(String tenant, List<Integer> lines) {}
}
