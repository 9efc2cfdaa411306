package dev.holdfast.spring.remote;

import java.time.Duration;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * The settings of a lock server's client.
 *
 * @param address Lock server, as host:port.
 * @param token Secret that the server was given.
 * @param name Name that snapshots and errors show for this client. Unset means the application's.
 * @param connectTimeout Longest time from dialling to the server's welcome.
 * @param reconnectDelay Pause after a failed attempt to connect.
 * @param ssl TLS.
 */
@ConfigurationProperties("holdfast.remote")
record RemoteProperties(
    @Nullable String address,
    @Nullable String token,
    @Nullable String name,
    @DefaultValue("5s") Duration connectTimeout,
    @DefaultValue("500ms") Duration reconnectDelay,
    @DefaultValue Ssl ssl) {

  /**
   * The client's side of TLS.
   *
   * @param bundle SSL bundle that trusts the server's certificate. Unset means no TLS.
   */
  record Ssl(@Nullable String bundle) {}

  /** Shows no token. */
  @Override
  public String toString() {
    return "holdfast.remote";
  }
}
