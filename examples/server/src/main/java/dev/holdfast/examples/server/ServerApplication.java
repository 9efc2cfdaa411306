package dev.holdfast.examples.server;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;

/** The starter does everything; see application.properties. */
@SpringBootApplication(proxyBeanMethods = false)
public final class ServerApplication {
  ServerApplication() {}

  public static void main(String[] arguments) {
    SpringApplication.run(ServerApplication.class, arguments);
  }
}
