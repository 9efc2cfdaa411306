/** What can be locked, in which modes, and how a request can fail. Every value is immutable. */
@NullMarked
package dev.holdfast;

import org.jspecify.annotations.NullMarked;
