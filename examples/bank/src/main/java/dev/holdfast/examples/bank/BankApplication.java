package dev.holdfast.examples.bank;

import dev.holdfast.reactive.LockService;
import java.net.URI;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;

/** The bank as a Spring Boot application. The starter supplies the {@link LockService}. */
@SpringBootApplication(proxyBeanMethods = false)
@EnableConfigurationProperties(BankProperties.class)
public class BankApplication {
  /** How the line begins that gives the address. */
  public static final String LISTENING = "The bank listens on ";

  /** Serves until it is stopped. */
  public static void main(String[] args) {
    System.out.println(LISTENING + address(create().run(args)));
  }

  /** The application, ready to run. */
  public static SpringApplicationBuilder create() {
    return new SpringApplicationBuilder(BankApplication.class);
  }

  /** Where a running bank listens. */
  public static URI address(ApplicationContext bank) {
    return URI.create(
        bank.getEnvironment()
            .resolveRequiredPlaceholders("http://${server.address}:${local.server.port}"));
  }

  @Bean
  Ledger ledger(BankProperties bank) {
    String database = bank.database();
    return database == null ? new MemoryLedger(bank) : new PostgresLedger(database, bank);
  }

  @Bean
  Bank bank(LockService locks, Ledger ledger) {
    return new Bank(locks, ledger);
  }
}
