package dev.holdfast.examples.bank;

/** How many accounts there are, and the money in all of them. */
public record Audit(int accounts, long total) {}
