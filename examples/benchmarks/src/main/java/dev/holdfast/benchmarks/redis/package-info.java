/** The rival of the back ends that lock across JVMs: Redisson on Redis. */
@NullMarked
package dev.holdfast.benchmarks.redis;

import org.jspecify.annotations.NullMarked;
