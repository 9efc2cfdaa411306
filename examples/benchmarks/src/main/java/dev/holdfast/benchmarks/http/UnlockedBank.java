package dev.holdfast.benchmarks.http;

import dev.holdfast.examples.bank.BankApplication;
import dev.holdfast.examples.bank.BankProperties;
import dev.holdfast.examples.bank.Ledger;
import dev.holdfast.examples.bank.Teller;
import dev.holdfast.examples.bank.TellerController;
import dev.holdfast.examples.bank.Transfer;
import org.springframework.web.bind.annotation.RequestMapping;
import reactor.core.publisher.Mono;

/**
 * The bank's routes again under {@code /u}, with no locks. It would lose money under contention.
 */
@RequestMapping("/u")
public final class UnlockedBank extends TellerController {
  UnlockedBank(Ledger ledger, BankProperties bank) {
    super(new UnlockedTeller(ledger), bank);
  }

  /** Serves the bank with both sets of routes, so that one warm JVM gives both figures. */
  public static void main(String[] args) {
    System.out.println(
        BankApplication.LISTENING
            + BankApplication.address(
                BankApplication.create().sources(UnlockedBank.class).run(args)));
  }

  private record UnlockedTeller(Ledger ledger) implements Teller {
    @Override
    public Mono<Ledger.Account> balance(int id) {
      return ledger.read(id);
    }

    @Override
    public Mono<Void> transfer(Transfer transfer) {
      return ledger
          .read(transfer.from())
          .flatMap(
              payer ->
                  ledger.read(transfer.to()).flatMap(payee -> transfer.post(ledger, payer, payee)));
    }
  }
}
