package dev.holdfast.reactive.remote;

import dev.holdfast.LockOwner;
import dev.holdfast.LockStatus;
import dev.holdfast.internal.spi.Selection;
import dev.holdfast.internal.spi.StatusRow;
import dev.holdfast.internal.target.Step;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;

/** A snapshot on the wire: the selection that asks for it, and its rows. */
final class Rows {
  private static final int ROW = 1;

  private Rows() {}

  static byte[] writeSelection(Selection selection) {
    return new Encoder()
        .number(selection.kind() == null ? 0 : Steps.KINDS.indexOf(selection.kind()) + 1)
        .optionalText(selection.name())
        .optionalText(selection.label())
        .flag(selection.contended())
        .take();
  }

  static Selection readSelection(byte[] data) {
    Decoder in = new Decoder(data);
    int kind = in.upTo(Steps.KINDS.size(), "the kind of target");
    return new Selection(
        kind == 0 ? null : Steps.KINDS.get(kind - 1),
        in.optionalText(),
        in.optionalText(),
        in.flag());
  }

  static byte[] write(List<LockStatus> rows) {
    Encoder out = new Encoder();
    for (LockStatus status : rows) {
      StatusRow row = status.row();
      Steps.write(out.begin(ROW), row.target(), row.mode(), 1);
      Owners.write(out.number(row.count()).flag(row.fastPath()), row.owner());
      Instant since = row.waitingSince();
      out.flag(since != null);
      if (since != null) {
        Owners.writeAll(out.signed(since.toEpochMilli()), row.blockedBy());
      }
      out.end();
    }
    return out.take();
  }

  static List<LockStatus> read(byte[] data) {
    List<LockStatus> rows = new ArrayList<>();
    for (Decoder all = new Decoder(data); all.hasMore(); ) {
      long type = all.number();
      Decoder in = all.fields();
      if (type == ROW) {
        rows.add(new LockStatus(readRow(in)));
      }
    }
    return rows;
  }

  private static StatusRow readRow(Decoder in) {
    Step step = Steps.read(in, "");
    long count = in.number();
    boolean fastPath = in.flag();
    LockOwner owner = Owners.read(in);
    Instant since = in.flag() ? Instant.ofEpochMilli(in.signed()) : null;
    List<LockOwner> blockers = since == null ? List.of() : Owners.readAll(in);
    return new StatusRow(step.target(), step.mode(), count, owner, fastPath, since, blockers);
  }
}
