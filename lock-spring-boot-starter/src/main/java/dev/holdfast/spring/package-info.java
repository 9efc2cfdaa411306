/** Holdfast for Spring Boot: an auto-configured lock service, annotations and Actuator support. */
@NullMarked
package dev.holdfast.spring;

import org.jspecify.annotations.NullMarked;
