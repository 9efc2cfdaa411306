/** A WebFlux bank whose only protection against lost updates is Holdfast. */
@NullMarked
package dev.holdfast.examples.bank;

import org.jspecify.annotations.NullMarked;
