/**
 * Races of two or three threads on the real code. jcstress runs each on the hardware, and Lincheck
 * tries its interleavings. An arbiter looks at what the threads have left; any outcome that a race
 * does not list is a failure.
 */
@NullMarked
package dev.holdfast.stress;

import org.jspecify.annotations.NullMarked;
