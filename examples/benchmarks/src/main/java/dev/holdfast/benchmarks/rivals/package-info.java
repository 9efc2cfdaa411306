/** Holdfast and the locks it is measured against, behind one adapter. */
@NullMarked
package dev.holdfast.benchmarks.rivals;

import org.jspecify.annotations.NullMarked;
