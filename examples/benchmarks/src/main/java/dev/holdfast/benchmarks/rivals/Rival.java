package dev.holdfast.benchmarks.rivals;

import reactor.core.publisher.Mono;

/** The one adapter through which every lock is measured. Each call builds its request anew. */
public interface Rival extends AutoCloseable {
  /** Runs the work under a weak lock on the one table. */
  <T> Mono<T> withTable(Mono<T> work);

  /** Runs the work under an exclusive lock on a row, and a weak lock on its table. */
  <T> Mono<T> withRow(long key, Mono<T> work);

  @Override
  default void close() {}

  /** The rivals, by the names that JMH parameters and result files use. */
  enum Kind {
    FLOOR("No lock (floor)"),
    HOLDFAST("Holdfast"),
    PEER("async-util (peer)"),
    POOL("reactor-pool"),
    JDK("JDK (blocking)");

    private final String title;

    Kind(String title) {
      this.title = title;
    }

    /** The name in tables and charts. */
    public String title() {
      return title;
    }

    /** A fresh instance with its default settings. */
    public Rival create() {
      return switch (this) {
        case FLOOR -> new NoLock();
        case HOLDFAST -> new HoldfastLocks();
        case PEER -> new AsyncUtilLocks();
        case POOL -> new PoolLocks();
        case JDK -> new JdkLocks();
      };
    }
  }
}
