/** What every back end has in common. Outside the API: any release may change it. */
@NullMarked
package dev.holdfast.internal.spi;

import org.jspecify.annotations.NullMarked;
