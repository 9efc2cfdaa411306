/**
 * The deadlock search, on a copy of the wait-for graph. Outside the API: any release may change it.
 */
@NullMarked
package dev.holdfast.internal.deadlock;

import org.jspecify.annotations.NullMarked;
