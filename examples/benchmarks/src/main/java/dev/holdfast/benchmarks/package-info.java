/** The command that runs the benchmarks, and what its parts share. */
@NullMarked
package dev.holdfast.benchmarks;

import org.jspecify.annotations.NullMarked;
