/**
 * Locks that hold across JVMs, kept by PostgreSQL. Start at {@link
 * dev.holdfast.reactive.postgres.PostgresSettings}.
 */
@NullMarked
package dev.holdfast.reactive.postgres;

import org.jspecify.annotations.NullMarked;
