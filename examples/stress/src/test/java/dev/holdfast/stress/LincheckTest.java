package dev.holdfast.stress;

import static org.jetbrains.lincheck.datastructures.ManagedStrategyGuaranteeKt.forClasses;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.jetbrains.kotlinx.lincheck.Actor;
import org.jetbrains.kotlinx.lincheck.execution.ExecutionScenario;
import org.jetbrains.lincheck.datastructures.ModelCheckingOptions;
import org.jetbrains.lincheck.datastructures.verifier.EpsilonVerifier;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/** Model-checks each race: Lincheck tries its interleavings, those with few switches first. */
class LincheckTest {
  private static final int INTERLEAVINGS = Integer.getInteger("lincheck.interleavings", 30);
  private static final String ONLY = System.getProperty("lincheck.race", "");

  @TestFactory
  Stream<DynamicTest> everyInterleavingHasAnAllowedOutcome() {
    return Stream.of(FastPathRaces.class, QueueRaces.class, OwnerRaces.class, ScopeRaces.class)
        .flatMap(group -> Arrays.stream(group.getDeclaredClasses()))
        .filter(race -> race.getName().contains(ONLY))
        .sorted(Comparator.comparing(Class::getName))
        .map(race -> dynamicTest(race.getName(), () -> check(race)));
  }

  private static void check(Class<?> race) throws ReflectiveOperationException {
    int actors = Heat.enter(race);
    List<List<Actor>> threads = new ArrayList<>();
    // One plain run first, so that no interleaving spends its time limit on loading classes.
    Heat plain = new Heat();
    for (int actor = 0; actor < actors; actor++) {
      plain.act(actor);
      threads.add(List.of(new Actor(Heat.class.getMethod("act", int.class), List.of(actor))));
    }
    plain.judge();

    Actor judge = new Actor(Heat.class.getMethod("judge"), List.of());
    new ModelCheckingOptions()
        .addCustomScenario(new ExecutionScenario(List.of(), threads, List.of(), judge))
        .iterations(0)
        .invocationsPerIteration(INTERLEAVINGS)
        // A scan of a lane is no spin loop, and must be able to run without a switch.
        .enableAwaitLoopsAnalysis(false)
        .loopIterationsBeforeThreadSwitch(1000)
        .loopBound(2000)
        // Targets, modes and plans are immutable, so a switch inside them shows nothing new.
        .addGuarantee(forClasses(LincheckTest::isValue).allMethods().ignore())
        // The first interleaving also instruments classes, which is slow on a loaded machine.
        .invocationTimeout$lincheck(120_000)
        .minimizeFailedScenario(false)
        .verifier(EpsilonVerifier.class)
        .check(Heat.class);
  }

  private static boolean isValue(String className) {
    return className.startsWith("dev.holdfast.internal.target.");
  }
}
