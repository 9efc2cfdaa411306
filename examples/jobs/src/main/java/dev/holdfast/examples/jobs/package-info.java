/** Many workers drain one job queue, and no job runs twice. */
@NullMarked
package dev.holdfast.examples.jobs;

import org.jspecify.annotations.NullMarked;
