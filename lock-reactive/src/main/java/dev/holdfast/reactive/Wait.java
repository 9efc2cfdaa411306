package dev.holdfast.reactive;

import dev.holdfast.reactive.internal.Outcome;

/** What must be done when a request's wait is over: stop its timer, and tell those who measure. */
interface Wait {
  void end(Outcome outcome);
}
