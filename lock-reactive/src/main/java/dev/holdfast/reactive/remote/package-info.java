/**
 * The lock service over the network: {@link dev.holdfast.reactive.remote.LockServer} serves one
 * process's lock table, and {@link dev.holdfast.reactive.remote.RemoteSettings} makes a service its
 * client. Both need {@code io.rsocket:rsocket-core} and {@code io.rsocket:rsocket-transport-netty}.
 */
@NullMarked
package dev.holdfast.reactive.remote;

import org.jspecify.annotations.NullMarked;
