package dev.holdfast.examples.bank;

import java.time.Duration;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.server.ResponseStatusException;
import reactor.core.publisher.Mono;

/** The back office's routes, which concern every account at once. */
@RestController
final class OfficeController {
  private final Bank bank;
  private final int accounts;

  OfficeController(Bank bank, BankProperties properties) {
    this.bank = bank;
    this.accounts = properties.accounts();
  }

  @GetMapping("/audit")
  Mono<Audit> audit() {
    return bank.audit().map(total -> new Audit(accounts, total));
  }

  @PostMapping("/migration")
  @ResponseStatus(HttpStatus.NO_CONTENT)
  Mono<Void> migrate(@RequestParam(defaultValue = "500") int timeoutMillis) {
    if (timeoutMillis < 0) {
      throw new ResponseStatusException(
          HttpStatus.BAD_REQUEST, "timeoutMillis must not be negative");
    }
    return bank.migrate(Duration.ofMillis(timeoutMillis));
  }
}
