/** The lock server beside Redisson. */
@NullMarked
package dev.holdfast.benchmarks.remote;

import org.jspecify.annotations.NullMarked;
