/**
 * The lock manager; docs/design.md argues its correctness. Outside the API: any release may change
 * it.
 */
@NullMarked
package dev.holdfast.internal.engine;

import org.jspecify.annotations.NullMarked;
