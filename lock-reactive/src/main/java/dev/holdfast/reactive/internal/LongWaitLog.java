package dev.holdfast.reactive.internal;

import java.time.Duration;
import java.util.Optional;
import java.util.function.Supplier;
import reactor.util.Logger;
import reactor.util.Loggers;

/**
 * PostgreSQL's {@code log_lock_waits}, at most ten lines in ten seconds. The window runs on the
 * service's own clock. Calls must not overlap.
 */
public final class LongWaitLog {
  private static final int LINES_PER_WINDOW = 10;
  private static final long WINDOW_NANOS = Duration.ofSeconds(10).toNanos();

  private final Logger logger = Loggers.getLogger("dev.holdfast.waits");
  private final Settings settings;

  private long windowStart;
  private int lines;
  private long leftOut;

  public LongWaitLog(Settings settings) {
    this.settings = settings;
  }

  /** Logs the wait if there is room, and if the supplier still finds it waiting. */
  public void report(Supplier<Optional<String>> wait) {
    if (!settings.logLongWaits() || !logger.isWarnEnabled()) {
      return;
    }
    long now = settings.timers().nanoTime();
    if (lines == 0 || now - windowStart >= WINDOW_NANOS) {
      windowStart = now;
      lines = 0;
    }
    if (lines == LINES_PER_WINDOW) {
      leftOut++;
    } else {
      wait.get().ifPresent(this::write);
    }
  }

  private void write(String wait) {
    long millis = Duration.ofNanos(settings.deadlockTimeoutNanos()).toMillis();
    String more = leftOut == 0 ? "" : " (" + leftOut + " earlier long waits were not logged)";
    logger.warn("Still waiting after " + millis + " ms: " + wait + more);
    lines++;
    leftOut = 0;
  }
}
