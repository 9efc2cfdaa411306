package dev.holdfast.reactive.postgres;

import dev.holdfast.reactive.internal.LocalBackend;
import dev.holdfast.reactive.internal.Settings;
import dev.holdfast.reactive.postgres.PostgresSettings.Values;
import java.util.concurrent.atomic.AtomicLong;

/**
 * What all the trees of one service share.
 *
 * @param local keeps the owners inside a tree apart; each tree has a namespace of its own there
 * @param waiters how many requests wait, here, for a connection or on the server
 */
record Parts(
    Values values,
    Settings settings,
    LocalBackend local,
    KeyMapping mapping,
    SessionSetup setup,
    Connector connector,
    LinkPool pool,
    Schema schema,
    Reports reports,
    AtomicLong waiters) {}
