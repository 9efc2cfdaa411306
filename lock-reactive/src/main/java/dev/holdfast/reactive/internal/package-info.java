/** The seam between the service and its back ends. Outside the API: any release may change it. */
@NullMarked
package dev.holdfast.reactive.internal;

import org.jspecify.annotations.NullMarked;
