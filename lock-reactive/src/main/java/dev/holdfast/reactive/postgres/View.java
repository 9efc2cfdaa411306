package dev.holdfast.reactive.postgres;

import dev.holdfast.LockKind;
import dev.holdfast.LockOwner;
import dev.holdfast.internal.spi.OwnerKind;
import dev.holdfast.internal.spi.StatusRow;
import dev.holdfast.internal.target.Mode;
import dev.holdfast.internal.target.Space;
import dev.holdfast.internal.target.Step;
import dev.holdfast.internal.target.Target;
import dev.holdfast.reactive.postgres.Claim.Need;
import dev.holdfast.reactive.postgres.ServerLock.Tag;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A copy of what this service's trees hold and await. The server knows only process ids and hashes;
 * this turns them back into owners and targets where it can.
 */
final class View {
  /**
   * A hold or a wait.
   *
   * @param whole for a hold, whether the need is the last of its step
   * @param since null for a hold; else the {@link System#nanoTime} at which the request began
   */
  record Item(
      int pid, Owner owner, Need need, boolean whole, @Nullable Long since, boolean hidden) {}

  private final Function<Owner, LockOwner> names;
  private final KeyMapping mapping;
  private final List<Item> items = new ArrayList<>();
  private final Map<Tag, List<Item>> byTag = new HashMap<>();
  private final Map<Integer, Tree> trees = new HashMap<>();

  View(Function<Owner, LockOwner> names, KeyMapping mapping) {
    this.names = names;
    this.mapping = mapping;
  }

  /** Copies a tree, whose pid is zero if it has no link. */
  void add(Tree tree, int pid) {
    if (pid != 0) {
      trees.put(pid, tree);
    }
    synchronized (tree) {
      tree.claims.all().forEach(claim -> add(claim, pid));
      for (Need need : tree.holdings().heldLonger()) {
        add(new Item(pid, tree.root, need, true, null, false));
      }
    }
  }

  private void add(Claim claim, int pid) {
    Owner owner = claim.requester.heir();
    for (int index = 0; index < claim.next; index++) {
      add(new Item(pid, owner, claim.needs.get(index), claim.endsStep(index), null, claim.hidden));
    }
    if (claim.waiting && !claim.hasAll()) {
      add(new Item(pid, owner, claim.current(), true, claim.since, claim.hidden));
    }
  }

  private void add(Item item) {
    items.add(item);
    byTag.computeIfAbsent(item.need().lock().tag(), unused -> new ArrayList<>()).add(item);
  }

  List<Item> items() {
    return items;
  }

  List<Item> on(Tag tag) {
    return byTag.getOrDefault(tag, List.of());
  }

  boolean isOwn(int pid) {
    return trees.containsKey(pid);
  }

  /** The owner in a session that is in the way of a mode: a holder if there is one. */
  LockOwner owner(int pid, String application, Tag tag, Mode against) {
    Tree tree = trees.get(pid);
    if (tree == null) {
      return stranger(pid, application);
    }
    Owner found = null;
    for (Item item : on(tag)) {
      boolean inTheWay = item.pid() == pid && item.need().lock().mode().conflictsWith(against);
      if (inTheWay && (found == null || item.since() == null)) {
        found = item.owner();
      }
    }
    return names.apply(found == null ? tree.root : found);
  }

  static LockOwner stranger(int pid, String application) {
    String client = application.isEmpty() ? "PostgreSQL" : application;
    return new LockOwner(pid, OwnerKind.SESSION, null, client, null);
  }

  List<LockOwner> blockers(Census census, int pid, Tag tag, Mode mode) {
    return census.blockers(pid, tag, mode).stream()
        .map(rival -> owner(rival.pid(), rival.application(), tag, mode))
        .distinct()
        .limit(StatusRow.MOST_BLOCKERS)
        .toList();
  }

  /**
   * What another instance's lock stands for. A hash can only be named if someone here has the same
   * target, and is otherwise shown as the advisory key that it is.
   */
  Step step(Tag tag, Mode mode, @Nullable String table) {
    List<Item> known = on(tag);
    if (tag.form() == ServerLock.Form.TABLE) {
      Space unknown = Space.of(LockKind.TABLE, table == null ? "#" + tag.id() : table);
      return new Step(
          known.isEmpty() ? unknown.whole() : known.get(0).need().step().target(), mode);
    }
    if (!known.isEmpty()) {
      Step like = known.get(0).need().step();
      for (Mode weakest : Mode.values()) {
        Step step = new Step(like.target(), weakest == Mode.TAKE ? like.mode() : weakest);
        if (step.mode().familySize() == like.mode().familySize()
            && mapping.keys(step).contains(ServerLock.advisory(tag, mode))) {
          return step;
        }
      }
    }
    return new Step(
        tag.form() == ServerLock.Form.PAIR
            ? Target.pair(Space.ADVISORY, tag.first(), tag.second())
            : Target.of(Space.ADVISORY, tag.id()),
        mode);
  }
}
