package dev.holdfast.spring.remote;

import java.time.Duration;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * The settings of the lock server.
 *
 * @param enabled Whether this application serves its locks to others.
 * @param address Address to listen on. Any but loopback needs a token.
 * @param port Port to listen on, or 0 for a free one.
 * @param token Secret that clients must have.
 * @param lease How long the locks of a client that has fallen silent are kept.
 * @param startDelay How long start-up waits, so that the clients of an earlier server have given
 *     up. Unset means the lease.
 * @param maxClients Most clients at once.
 * @param maxClientLocks Most locks that one client holds or awaits.
 * @param maxClientWaiters Most requests of one client that wait at once.
 * @param maxClientOwners Most open scopes, transactions and sessions of one client.
 * @param ssl TLS.
 */
@ConfigurationProperties("holdfast.server")
record ServerProperties(
    @DefaultValue("false") boolean enabled,
    @DefaultValue("127.0.0.1") String address,
    @DefaultValue("7432") int port,
    @Nullable String token,
    @DefaultValue("4s") Duration lease,
    @Nullable Duration startDelay,
    @DefaultValue("10000") int maxClients,
    @DefaultValue("2000000") int maxClientLocks,
    @DefaultValue("500000") int maxClientWaiters,
    @DefaultValue("1000000") int maxClientOwners,
    @DefaultValue Ssl ssl) {

  /**
   * The server's side of TLS.
   *
   * @param bundle SSL bundle with the server's key and certificate. Unset means no TLS.
   * @param requireClientCertificate Whether a client must show a certificate that the bundle
   *     trusts.
   */
  record Ssl(@Nullable String bundle, @DefaultValue("false") boolean requireClientCertificate) {}

  /** Shows no token. */
  @Override
  public String toString() {
    return "holdfast.server";
  }
}
