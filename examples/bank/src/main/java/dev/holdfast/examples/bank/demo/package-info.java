/** Starts the bank, drives it over HTTP and checks that no money is lost. */
@NullMarked
package dev.holdfast.examples.bank.demo;

import org.jspecify.annotations.NullMarked;
