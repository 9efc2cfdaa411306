package dev.holdfast.reactive.simulation;

/** One mode, numbered from 1, on one thing. {@code units} is 1 except on a quota. */
record Lock(Thing thing, int mode, int units) {
  boolean conflictsWith(Lock other) {
    return thing == other.thing
        && thing.modes.conflicts().get(mode - 1).indexOf('0' + other.mode) >= 0;
  }

  String modeName() {
    return thing.modes.names().get(mode - 1);
  }

  @Override
  public String toString() {
    return (thing.isQuota() ? units : modeName()) + " on " + thing;
  }
}
