/** JMH benchmarks of single scopes. */
@NullMarked
package dev.holdfast.benchmarks.scopes;

import org.jspecify.annotations.NullMarked;
