package dev.holdfast.internal.spi;

/** How many locks are held and how many requests wait, as far as this JVM knows. */
public record Usage(long holds, long waiters) {}
