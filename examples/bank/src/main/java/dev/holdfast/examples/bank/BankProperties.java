package dev.holdfast.examples.bank;

import java.time.Duration;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * The bank's settings.
 *
 * @param accounts how many accounts there are, numbered from zero
 * @param openingBalance what each account starts with
 * @param latency how long each read or write of the in-memory ledger takes
 * @param database the R2DBC URL of a PostgreSQL database to keep the balances in instead
 */
@ConfigurationProperties("bank")
public record BankProperties(
    @DefaultValue("1000") int accounts,
    @DefaultValue("1000") long openingBalance,
    @DefaultValue("1ms") Duration latency,
    @Nullable String database) {}
