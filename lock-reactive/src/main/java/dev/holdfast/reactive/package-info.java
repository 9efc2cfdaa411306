/** The lock service for Reactor. Start at {@link dev.holdfast.reactive.LockService}. */
@NullMarked
package dev.holdfast.reactive;

import org.jspecify.annotations.NullMarked;
