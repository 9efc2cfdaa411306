package dev.holdfast.reactive.remote;

import java.time.Duration;

/** What a server was built with; see {@link LockServer.Builder}. */
record ServerSettings(
    Token token,
    Duration lease,
    int maxClients,
    int maxClientLocks,
    int maxClientWaiters,
    int maxClientOwners) {}
