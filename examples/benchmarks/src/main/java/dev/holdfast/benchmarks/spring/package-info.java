/** What the starter's annotation and metrics add to a scope. */
@NullMarked
package dev.holdfast.benchmarks.spring;

import org.jspecify.annotations.NullMarked;
