package dev.holdfast.examples.bank;

import dev.holdfast.examples.bank.Ledger.Account;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.server.ResponseStatusException;
import reactor.core.publisher.Mono;

/** The customers' routes. The starter turns a lock failure into 409 or 503. */
@RestController
public class TellerController {
  private final Teller teller;
  private final int accounts;

  /** Serves one teller. */
  public TellerController(Teller teller, BankProperties bank) {
    this.teller = teller;
    this.accounts = bank.accounts();
  }

  @GetMapping("/balance")
  Mono<Account> balance(@RequestParam int account) {
    return teller.balance(existing(account));
  }

  @PostMapping("/transfer")
  @ResponseStatus(HttpStatus.NO_CONTENT)
  Mono<Void> transfer(@RequestParam int from, @RequestParam int to, @RequestParam long amount) {
    if (from == to || amount <= 0) {
      throw new ResponseStatusException(
          HttpStatus.BAD_REQUEST, "A transfer needs two different accounts and a positive amount");
    }
    return teller.transfer(new Transfer(existing(from), existing(to), amount));
  }

  private int existing(int account) {
    if (account < 0 || account >= accounts) {
      throw new ResponseStatusException(HttpStatus.NOT_FOUND, "There is no account " + account);
    }
    return account;
  }
}
