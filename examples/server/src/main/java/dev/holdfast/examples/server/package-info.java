/** A lock server that is ready to run. */
@NullMarked
package dev.holdfast.examples.server;

import org.jspecify.annotations.NullMarked;
