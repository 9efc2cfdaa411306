package dev.holdfast.reactive;

import dev.holdfast.reactive.internal.Outcome;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import reactor.core.Disposable;

/** What a request has only once it waits: its timer, and those who measure it. */
record Wait(
    long since,
    Contention.Counters counters,
    @Nullable Disposable timer,
    @Nullable Consumer<Outcome> observation) {}
