package dev.holdfast.spring;

import dev.holdfast.reactive.LockService;
import dev.holdfast.reactive.internal.BackendFactory;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.Lazy;
import org.springframework.core.env.Environment;

/**
 * Sets up a {@link LockService} from the {@code holdfast.*} properties, and everything around it.
 * Name this class to exclude it, to order another after it or to import it into a test.
 */
@AutoConfiguration
@EnableConfigurationProperties(HoldfastProperties.class)
@Import(ObservationConfiguration.class)
public final class HoldfastAutoConfiguration {
  HoldfastAutoConfiguration() {}

  @Bean
  @ConditionalOnMissingBean(name = "holdfastKeyCheck")
  static KeyCheck holdfastKeyCheck(Environment environment) {
    return new KeyCheck(environment);
  }

  @Bean
  @Lazy(false)
  @ConditionalOnMissingBean
  LockService lockService(HoldfastProperties properties, ObjectProvider<BackendFactory> backend) {
    return Backends.open(properties, backend.getIfAvailable());
  }
}
