/** Figures, the targets they must reach, and their tables and chart. */
@NullMarked
package dev.holdfast.benchmarks.report;

import org.jspecify.annotations.NullMarked;
