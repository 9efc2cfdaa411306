package dev.holdfast.stress;

import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import java.lang.annotation.Annotation;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.jetbrains.lincheck.Lincheck;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.infra.results.L_Result;

/**
 * Model-checks each race: Lincheck tries its interleavings, those with the fewest switches first.
 */
class LincheckTest {
  private static final int INTERLEAVINGS = Integer.getInteger("lincheck.interleavings", 200);
  private static final String ONLY = System.getProperty("lincheck.race", "");

  @TestFactory
  Stream<DynamicTest> everyInterleavingHasAnAllowedOutcome() {
    return Stream.of(FastPathRaces.class, QueueRaces.class, OwnerRaces.class, ScopeRaces.class)
        .flatMap(group -> Arrays.stream(group.getDeclaredClasses()))
        .filter(race -> race.getName().contains(ONLY))
        .sorted(Comparator.comparing(Class::getName))
        .map(race -> dynamicTest(race.getName(), () -> check(race)));
  }

  private static void check(Class<?> race) {
    Method[] actors = methods(race, Actor.class);
    Method arbiter = methods(race, Arbiter.class)[0];
    List<String> allowed = List.of(race.getAnnotation(Outcome.class).id());
    Lincheck.runConcurrentTest(
        INTERLEAVINGS,
        () -> {
          Object outcome = play(race, actors, arbiter);
          if (!allowed.contains(outcome)) {
            throw new AssertionError(race.getName() + " ended in \"" + outcome + "\"");
          }
        });
  }

  private static Object play(Class<?> race, Method[] actors, Method arbiter) {
    try {
      Object state = race.getConstructor().newInstance();
      Throwable[] thrown = new Throwable[1];
      Thread[] threads = new Thread[actors.length];
      for (int i = 0; i < threads.length; i++) {
        Method actor = actors[i];
        threads[i] = new Thread(() -> act(actor, state, thrown));
        threads[i].start();
      }
      for (Thread thread : threads) {
        thread.join();
      }
      if (thrown[0] != null) {
        throw new AssertionError("an actor threw", thrown[0]);
      }
      L_Result result = new L_Result();
      arbiter.invoke(state, result);
      return result.r1;
    } catch (ReflectiveOperationException | InterruptedException e) {
      throw new IllegalStateException(e);
    }
  }

  private static void act(Method actor, Object state, Throwable[] thrown) {
    try {
      actor.invoke(state);
    } catch (ReflectiveOperationException e) {
      thrown[0] = e;
    }
  }

  private static Method[] methods(Class<?> race, Class<? extends Annotation> annotation) {
    return Arrays.stream(race.getMethods())
        .filter(method -> method.isAnnotationPresent(annotation))
        .sorted(Comparator.comparing(Method::getName))
        .toArray(Method[]::new);
  }
}
