/** Memory and time with very many holders and waiters. */
@NullMarked
package dev.holdfast.benchmarks.scale;

import org.jspecify.annotations.NullMarked;
