/**
 * Configures the lock server from {@code holdfast.server.*} and its client from {@code
 * holdfast.remote.*}.
 */
@NullMarked
package dev.holdfast.spring.remote;

import org.jspecify.annotations.NullMarked;
