package dev.holdfast.benchmarks.redis;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.concurrent.atomic.AtomicLong;
import org.redisson.Redisson;
import org.redisson.api.RLockReactive;
import org.redisson.api.RedissonClient;
import org.redisson.api.RedissonReactiveClient;
import org.redisson.config.Config;
import reactor.core.publisher.Mono;

/** Redisson's reactive lock with its default settings, on a {@code redis-server} of its own. */
public final class RedissonLocks implements AutoCloseable {
  private final AtomicLong owners = new AtomicLong();
  private final Process redis;
  private final RedissonClient client;
  private final RedissonReactiveClient reactive;

  /** Starts the server from the path, on a free loopback port, with nothing written to disk. */
  public RedissonLocks() throws IOException {
    int port = freePort();
    redis =
        new ProcessBuilder(
                "redis-server",
                "--bind",
                "127.0.0.1",
                "--port",
                "" + port,
                "--save",
                "",
                "--appendonly",
                "no")
            .redirectErrorStream(true)
            .start();
    try {
      if (redis.inputReader(UTF_8).lines().noneMatch(line -> line.contains("Ready to accept"))) {
        throw new IOException("redis-server did not start");
      }
      Config config = new Config();
      config.useSingleServer().setAddress("redis://127.0.0.1:" + port);
      client = Redisson.create(config);
      reactive = client.reactive();
    } catch (IOException | RuntimeException failure) {
      redis.destroy();
      throw failure;
    }
  }

  private static int freePort() throws IOException {
    try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return socket.getLocalPort();
    }
  }

  /**
   * Locks and unlocks. Each scope is its own owner; by default those of one thread would be one.
   */
  public Mono<Void> scope(long key) {
    return Mono.defer(
        () -> {
          long owner = owners.incrementAndGet();
          RLockReactive lock = reactive.getLock("accounts:" + key);
          return Mono.usingWhen(
              lock.lock(owner).thenReturn(lock), held -> Mono.empty(), held -> held.unlock(owner));
        });
  }

  @Override
  public void close() {
    try {
      client.shutdown(0, 5, SECONDS);
    } finally {
      redis.destroy();
    }
  }
}
