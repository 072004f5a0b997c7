/*
 * Writes and removals, in an order that holds between processes.
 *
 * A load writes its file aside, looks at the journal one last time, and renames. An invalidation appends to the
 * journal, removes the files that loads have set aside, and then the entry. Whichever way the two interleave, the load
 * either sees the record, loses its file, or has landed in time to be removed. A second record follows the change,
 * for memory layers, which may have read the old entry again after the first.
 */
import { CacheError } from "../../base/errors.js";
import type { Task } from "../../base/task.js";
import { headerOf } from "../contract/entry-header.js";
import { hasExpired, type Change, type Entry } from "../contract/entry.js";
import type { Watch } from "../contract/watch.js";
import { nextMoment } from "./clock.js";
import type { Directory } from "./directory.js";
import { quietly } from "./files.js";
import type { Draft, FileHeader, Format } from "./formats.js";
import { idOf } from "./layout.js";
import { newNonce } from "./owner.js";
import { removeStrayMarks } from "./sweep.js";

/** A set is repeated if its directory was removed under it, but not for ever. */
const MOST_TRIES = 3;

export class Changes {
  constructor(
    private readonly directory: Directory,
    private readonly format: Format,
  ) {}

  /** Returns the bytes written, or `undefined` if the entry was not kept. */
  *write(key: string, entry: Entry, watch: Watch | undefined): Task<number | undefined> {
    const { directory } = this;
    const { files, limits, knowledge } = directory;
    const id = idOf(key);
    const header: FileHeader = {
      ...headerOf(key, entry),
      nonce: newNonce(),
      storedAt: Date.now(),
      moment: nextMoment(),
    };
    const fits = (size: number): boolean => size <= limits.maxSize && limits.maxN > 0 && !hasExpired(entry);
    const writeDraft = this.format.prepare(id, header, entry.value);
    const yielding = watch?.purpose === "set" ? undefined : watch;
    // A faster layer is about to get this value, and must hear of every change from here on.
    if (!knowledge.journal.following) yield* directory.catchUp();

    const leftovers = new Set<string>();
    const workPath = (suffix: string): string => {
      const path = directory.work.pathFor(id, header.nonce, yielding ? "load" : "set", suffix);
      leftovers.add(path);
      return path;
    };
    let landed = false;
    try {
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        const draft = fits(0) ? yield* writeDraft(workPath) : undefined;
        if (!draft || !fits(draft.size)) {
          // A result that was never going to be kept outdates nothing but the entry before it.
          if (!yielding || (yield* directory.entries.describe(id))) yield* this.remove(key);
          return undefined;
        }
        yield* directory.marks.add(id, header);
        if (yielding) yield* directory.catchUp();
        else yield* this.announce({ key }, id);
        landed = yielding?.allows(entry.tags) !== false && (yield* this.land(draft));
        if (landed) {
          const { storedAt, expiresAt, moment: rank } = header;
          yield* directory.record({ change: { key }, written: { id, size: draft.size, storedAt, expiresAt, rank } });
          return draft.size;
        }
        if (yielding) return void (yielding.revoked = true);
      }
      throw new CacheError(
        "STORE_FAILED",
        `Something keeps removing ${directory.layout.dir}. Stop it, or choose another dir`,
      );
    } finally {
      if (!landed) {
        for (const path of leftovers) yield* quietly(files.remove(path));
        yield* quietly(directory.marks.remove(id, header));
      }
    }
  }

  *remove(key: string): Task<boolean> {
    const { directory } = this;
    const id = idOf(key);
    let wasLive = false;
    yield* this.invalidate({ key }, function* (gone) {
      const file = yield* directory.entries.describe(id);
      const live = directory.isLive(file);
      const cause = file?.header && directory.isExpired(file.header) ? "expired" : "removed";
      if ((yield* directory.drop(id, file?.header, cause)) && live) wasLive = true;
      gone.push(id);
    });
    return wasLive;
  }

  removeTagged(tags: readonly string[]): Task<void> {
    const { directory } = this;
    const { files, marks, entries } = directory;
    return this.invalidate({ tags }, function* (gone) {
      for (const tagDirectory of tags.map((tag) => marks.directoryOf(tag))) {
        yield* files.forEach(yield* marks.marksIn(tagDirectory), function* ({ path, id, nonce }) {
          yield* files.remove(path);
          const header = (yield* entries.describe(id))?.header;
          if (header?.nonce === nonce && (yield* directory.drop(id, header, "invalidated"))) gone.push(id);
        });
        yield* files.removeIfEmpty(tagDirectory);
      }
    });
  }

  removePrefixed(prefix: string): Task<void> {
    return this.invalidate({ prefix }, (gone) => this.dropPrefixed(prefix, gone));
  }

  *dropPrefixed(prefix: string, gone: string[]): Task<void> {
    const { directory } = this;
    yield* directory.entries.scan(function* ({ id, header }) {
      if (prefix !== "" && !header?.key.startsWith(prefix)) return;
      yield* directory.drop(id, header, "cleared");
      gone.push(id);
    });
    if (prefix === "") yield* removeStrayMarks(directory, new Set());
  }

  private *land({ moves }: Draft): Task<boolean> {
    for (const [from, to] of moves) if (!(yield* this.directory.files.rename(from, to))) return false;
    return true;
  }

  /** The first half of a change: stops the loads that it outdates, in every process. */
  private *announce(change: Change, id?: string): Task<void> {
    const { directory } = this;
    yield* directory.record({ change });
    // A load with tags is stopped by the loss of its marks.
    if ("tags" in change) return;
    yield* directory.work.cancelLoads(id);
    yield* "key" in change ? directory.locks.break(id!) : directory.locks.breakPrefixed(change.prefix);
  }

  private *invalidate(change: Change, remove: (gone: string[]) => Task<void>): Task<void> {
    const id = "key" in change ? idOf(change.key) : undefined;
    const gone: string[] = [];
    try {
      yield* this.announce(change, id);
    } catch {
      // On a full disk, removing is what makes room to tell the others. Then it is done again, in the right order.
      yield* remove(gone);
      yield* this.announce(change, id);
    }
    try {
      yield* remove(gone);
    } finally {
      yield* this.directory.record({ change, gone });
    }
  }
}
