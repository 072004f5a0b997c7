/*
 * Writes and removals, in an order that holds between processes.
 *
 * A load writes its file aside, looks at the journal one last time, and renames. An invalidation appends to the
 * journal, removes the files that loads have set aside, and then the entry. Whichever way the two interleave, the load
 * either sees the record, loses its file, or has landed in time to be removed. A second record follows the change,
 * for memory layers, which may have read the old entry again after the first.
 */
import type { Task } from "../../base/task.js";
import { hasExpired, type Change, type Entry } from "../contract/entry.js";
import { headerOf } from "../contract/entry-header.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { NOT_KEPT, refuseTooLarge, type Written } from "../contract/written.js";
import { nextMoment } from "../machine/clock.js";
import { newNonce } from "../machine/owner.js";
import type { Directory } from "./directory.js";
import { keepsVanishing, quietly } from "./failures.js";
import type { FileDraft, FileHeader, Format, WorkPath } from "./formats.js";
import { Gate } from "./gate.js";
import { idOf } from "./layout.js";
import { removeStrayMarks } from "./sweep.js";

/** A set is repeated if its directory was removed under it, but not for ever. */
const MOST_TRIES = 3;

/** Each change lists the files of the writes under way, so without a limit a burst would take quadratic time. */
const MOST_AT_ONCE = 16;

/** With so many values waiting to be written, no further load begins. Each holds a result, its frame and a lock. */
const MOST_WAITING_WRITES = 256;

export interface WrittenFile extends Written {
  /** In bytes. Present if it was kept. */
  readonly size?: number;
}

/** A write whose value has been taken. */
interface Write {
  readonly id: string;
  readonly header: FileHeader;
  readonly entry: Entry;
  readonly draft: ReturnType<Format["prepare"]>;
  /** Its guard, if the write gives way to other changes: a load or a copy, and not a `set`. */
  readonly yielding: WriteGuard | undefined;
}

export class Changes {
  private readonly writes = new Gate(MOST_AT_ONCE);
  /** Apart from the writes, so that no slow `writeFn` holds up an invalidation. */
  private readonly removals = new Gate(MOST_AT_ONCE);

  constructor(
    private readonly directory: Directory,
    private readonly format: Format,
  ) {}

  *write(key: string, entry: Entry, guard: WriteGuard | undefined): Task<WrittenFile> {
    const id = idOf(key);
    const header = { ...headerOf(key, entry), nonce: newNonce(), storedAt: Date.now(), moment: nextMoment() };
    const draft = this.format.prepare(id, header, entry.value);
    const yielding = guard?.purpose === "set" ? undefined : guard;
    return yield* this.directory.files.through(this.writes, this.store({ id, header, entry, draft, yielding }));
  }

  untilWritesKeepUp(): Task<void> {
    return this.writes.untilShorterThan(MOST_WAITING_WRITES);
  }

  *remove(key: string): Task<boolean> {
    const { directory } = this;
    const id = idOf(key);
    let wasLive = false;
    yield* this.invalidate({ key }, function* () {
      const file = yield* directory.entries.describe(id);
      const live = directory.isLive(file);
      const cause = file?.header && directory.isExpired(file.header) ? "expired" : "removed";
      if ((yield* directory.drop(id, file?.header, cause)) && live) wasLive = true;
    });
    return wasLive;
  }

  removeTagged(tags: readonly string[]): Task<void> {
    const { directory } = this;
    const { files, marks, entries } = directory;
    return this.invalidate({ tags }, function* () {
      yield* files.forEach(tags, function* (tag) {
        // Often no entry has the tag, and looking costs far less than the errors of listing and removing.
        if (!(yield* marks.isKnown(tag))) return;
        const tagDirectory = marks.directoryOf(tag);
        yield* files.forEach(yield* marks.marksIn(tagDirectory), function* ({ path, id, nonce }) {
          yield* files.remove(path);
          const header = (yield* entries.describe(id))?.header;
          if (header?.nonce === nonce) yield* directory.drop(id, header, "invalidated");
        });
        yield* files.removeIfEmpty(tagDirectory);
      });
    });
  }

  removePrefixed(prefix: string): Task<void> {
    return this.invalidate({ prefix }, () => this.dropPrefixed(prefix));
  }

  *dropPrefixed(prefix: string): Task<void> {
    const { directory } = this;
    yield* directory.entries.scan(function* ({ id, header }) {
      if (prefix === "" || header?.key.startsWith(prefix)) yield* directory.drop(id, header, "cleared");
    });
    if (prefix === "") yield* removeStrayMarks(directory, new Set());
  }

  /** The first half of a change: stops the loads that it outdates, in every process. */
  *announce(change: Change, id?: string): Task<void> {
    const { directory } = this;
    yield* directory.record({ change }, true);
    // A load with tags is stopped by the loss of its marks.
    if ("tags" in change) return;
    const { files, work, locks } = directory;
    yield* files.both(work.cancelLoads(id), "key" in change ? locks.break(id!) : locks.breakPrefixed(change.prefix));
  }

  private *store(write: Write): Task<WrittenFile> {
    const { directory } = this;
    const { id, header, yielding } = write;
    const { journal } = directory.knowledge;
    // A faster layer is about to get this value, and must hear of every change from here on.
    if (!journal.hasLandmark) yield* directory.ensureLandmark();
    // The marks of an entry that is replaced would stay until the next scan. An entry with tags is likely to have had some.
    const replaced = header.tags && (yield* directory.entries.describe(id))?.header;

    const leftovers = new Set<string>();
    const workPath: WorkPath = (suffix, sheltered) => {
      const path = directory.work.pathFor(id, header.nonce, yielding && !sheltered ? "load" : "set", suffix);
      leftovers.add(path);
      return path;
    };
    let written: WrittenFile = NOT_KEPT;
    try {
      written = yield* this.draftAndLand(write, workPath);
    } finally {
      if (!written.kept) {
        for (const path of leftovers) yield* quietly(directory.files.remove(path));
        yield* quietly(directory.marks.remove(id, header));
      }
    }
    const { size } = written;
    if (size === undefined) return written;
    const { key, storedAt, expiresAt, moment } = header;
    yield* directory.record({ change: { key }, written: { id, size, storedAt, expiresAt, moment } });
    if (replaced) yield* quietly(directory.marks.remove(id, replaced));
    return written;
  }

  private *draftAndLand(write: Write, workPath: WorkPath): Task<WrittenFile> {
    const { id, header, entry, draft, yielding } = write;
    const { directory } = this;
    const { maxSize, maxN } = directory.limits;
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const drafted = maxSize > 0 && maxN > 0 && !hasExpired(entry) ? yield* draft(workPath) : undefined;
      if (drafted === "lost") continue;
      const fits = drafted !== undefined && drafted.size <= maxSize && !hasExpired(entry);
      if (fits && header.tags) yield* directory.marks.add(id, header);
      if (yielding) yield* directory.catchUp();
      if (yielding?.allows(entry.tags) === false) return giveWay(yielding);
      if (!fits) {
        const isTooLarge = drafted !== undefined && drafted.size > maxSize;
        const refused = isTooLarge
          ? refuseTooLarge(directory.state.reporter, header.key, drafted.size, maxSize)
          : NOT_KEPT;
        // A result that was never going to be kept outdates nothing but the entry before it.
        if (!yielding || (yield* directory.entries.describe(id))) yield* this.remove(header.key);
        return refused;
      }
      // Not sooner: a load that began after this, while the file was being written, could land on top of it.
      if (!yielding) yield* this.announce({ key: header.key }, id);
      if (yield* this.land(drafted)) return { kept: true, size: drafted.size };
      if (yielding) return giveWay(yielding);
    }
    throw keepsVanishing(directory.layout.dir);
  }

  private *land({ moves }: FileDraft): Task<boolean> {
    for (const [from, to] of moves) if (!(yield* this.directory.files.rename(from, to))) return false;
    return true;
  }

  private invalidate(change: Change, remove: () => Task<void>): Task<void> {
    return this.directory.files.through(this.removals, this.announceAndRemove(change, remove));
  }

  private *announceAndRemove(change: Change, remove: () => Task<void>): Task<void> {
    const id = "key" in change ? idOf(change.key) : undefined;
    try {
      yield* this.announce(change, id);
    } catch {
      // On a full disk, removing is what makes room to tell the others. Then it is done again, in the right order.
      yield* remove();
      yield* this.announce(change, id);
    }
    try {
      yield* remove();
    } finally {
      yield* this.directory.record({ change });
    }
  }
}

/** Another process has invalidated the write's key or one of its tags. Nobody may join its load from now on. */
function giveWay(guard: WriteGuard): Written {
  guard.revoke();
  return NOT_KEPT;
}
