/** Configures the PostgreSQL back end from {@code holdfast.postgres.*}. */
@NullMarked
package dev.holdfast.spring.postgres;

import org.jspecify.annotations.NullMarked;
