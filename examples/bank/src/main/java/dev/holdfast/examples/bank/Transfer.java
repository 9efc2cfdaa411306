package dev.holdfast.examples.bank;

import dev.holdfast.examples.bank.Ledger.Account;
import org.springframework.http.HttpStatus;
import org.springframework.web.server.ResponseStatusException;
import reactor.core.publisher.Mono;

/** An order to move money between two accounts. */
public record Transfer(int from, int to, long amount) {
  /** Writes the new balances of the two accounts as they were read. */
  public Mono<Void> post(Ledger ledger, Account payer, Account payee) {
    if (payer.balance() < amount) {
      return Mono.error(
          new ResponseStatusException(
              HttpStatus.UNPROCESSABLE_CONTENT, "Account " + from + " holds less than " + amount));
    }
    return ledger.write(payer.plus(-amount), payee.plus(amount));
  }
}
