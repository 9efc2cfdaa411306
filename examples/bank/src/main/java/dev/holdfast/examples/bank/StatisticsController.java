package dev.holdfast.examples.bank;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Reads the starter's meters. {@code /actuator/metrics} has them all. */
@RestController
final class StatisticsController {
  private final MeterRegistry meters;

  StatisticsController(MeterRegistry meters) {
    this.meters = meters;
  }

  @GetMapping("/statistics")
  Statistics statistics() {
    return new Statistics(
        count("holdfast.requests", "outcome", "granted"),
        count("holdfast.fastpath.grants"),
        meters.find("holdfast.wait").timers().stream().mapToLong(Timer::count).sum(),
        count("holdfast.requests", "outcome", "deadlock"));
  }

  private long count(String name, String... tags) {
    return (long) meters.get(name).tags(tags).functionCounter().count();
  }
}
