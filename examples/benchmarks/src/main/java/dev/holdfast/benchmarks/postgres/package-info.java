/** The PostgreSQL back end beside pgbench and Redisson. */
@NullMarked
package dev.holdfast.benchmarks.postgres;

import org.jspecify.annotations.NullMarked;
