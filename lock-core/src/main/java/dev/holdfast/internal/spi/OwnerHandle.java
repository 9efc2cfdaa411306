package dev.holdfast.internal.spi;

/** A back end's own record of one scope, transaction or session. */
public interface OwnerHandle {}
