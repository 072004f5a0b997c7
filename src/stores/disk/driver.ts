import { CacheError } from "../../base/errors.js";
import { after, run, type MaybePromise, type Task } from "../../base/task.js";
import type { Driver } from "../contract/driver.js";
import type { Entry } from "../contract/entry.js";
import { entryFrom } from "../contract/entry-header.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Written } from "../contract/written.js";
import { expiryOf } from "./catalog.js";
import { CatalogFile } from "./catalog-file.js";
import { Changes, type WrittenFile } from "./changes.js";
import { destroy } from "./destroy.js";
import type { Directory } from "./directory.js";
import { codeOf, quietly } from "./failures.js";
import type { Format, Found } from "./formats.js";
import { Gate } from "./gate.js";
import { idOf } from "./layout.js";
import type { PruneSchedule } from "./prune-schedule.js";
import { Pruner } from "./pruner.js";
import { DiskSharing, inTurn, MOST_AT_ONCE } from "./sharing.js";

/** One face of a disk store. */
export class DiskDriver implements Driver {
  readonly sharing: DiskSharing;
  private readonly changes: Changes;
  private readonly reads = new Gate(MOST_AT_ONCE);

  constructor(
    private readonly directory: Directory,
    private readonly format: Format,
    private readonly schedule: PruneSchedule,
  ) {
    this.changes = new Changes(directory, format);
    this.sharing = new DiskSharing(directory, this.changes, this.reads);
  }

  read(key: string, use: boolean): MaybePromise<Entry | undefined> {
    const found = inTurn(this.directory.files, this.reads, () => this.findLive(key, use));
    // Outside the gate, where a slow `readFn` holds up no other read.
    return after(found, (found) => found && run(this.decode(found)));
  }

  holdsExpired(key: string): MaybePromise<boolean> {
    const { directory } = this;
    const file = inTurn(this.directory.files, this.reads, () => directory.entries.describe(idOf(key)));
    return after(file, (file) => file?.state === "whole" && !directory.isLive(file));
  }

  write(key: string, entry: Entry, guard: WriteGuard | undefined): MaybePromise<Written> {
    return run(this.writeAndPrune(key, entry, guard));
  }

  remove(key: string): MaybePromise<boolean> {
    return run(this.changes.remove(key));
  }

  removeTagged(tags: readonly string[]): MaybePromise<void> {
    return run(this.changes.removeTagged(tags));
  }

  removePrefixed(prefix: string): MaybePromise<void> {
    return run(this.changes.removePrefixed(prefix));
  }

  keys(): MaybePromise<string[]> {
    return run(this.listKeys());
  }

  prune(): MaybePromise<string[]> {
    return run(this.pruner().prune());
  }

  evict(count: number): MaybePromise<string[]> {
    return run(this.pruner().evict(count));
  }

  /** No file stays open between operations, so there is only memory to give back. */
  close(): void {
    this.directory.knowledge.catalog = undefined;
  }

  destroy(): MaybePromise<void> {
    return run(destroy(this.directory, this.changes));
  }

  private pruner(): Pruner {
    return new Pruner(this.directory, new CatalogFile(this.directory));
  }

  private *decode(found: Found): Task<Entry | undefined> {
    const { header } = found;
    const decoded = yield* found.decode();
    return decoded && entryFrom({ ...header, expiresAt: expiryOf(header, this.directory.state.maxAge) }, decoded.value);
  }

  private *findLive(key: string, use: boolean): Task<Found | undefined> {
    const { directory } = this;
    const id = idOf(key);
    const found = yield* this.format.read(id, use && directory.limits.evict === "lru");
    if (found === undefined || found === "foreign") return undefined;
    if (found === "mismatched") return void (yield* quietly(this.discardMismatched(id)));
    if (found === "damaged" || found.header.key !== key) {
      yield* quietly(this.discardDamaged(id));
      throw new CacheError(
        "DAMAGED_ENTRY",
        `${directory.layout.entry(id)} is damaged and was read as a miss. If this recurs, check the disk`,
      );
    }
    const { header } = found;
    const expired = directory.isExpired(header);
    if (expired || (header.tags && !(yield* directory.marks.areIntact(id, header)))) {
      yield* quietly(this.discard(id, header.nonce, expired));
      return undefined;
    }
    // A faster layer may keep this entry, and must hear of it if the directory goes.
    const { journal } = directory.knowledge;
    if (journal.following && !journal.hasLandmark) yield* directory.catchUp();
    return found;
  }

  /** Looks again first, since a new entry may have taken the place of the dead one. */
  private *discard(id: string, nonce: string, expired: boolean): Task<void> {
    const header = (yield* this.directory.entries.describe(id))?.header;
    if (header?.nonce === nonce) yield* this.directory.drop(id, header, expired ? "expired" : "invalidated");
    yield* this.directory.reportRemovals();
  }

  private *discardDamaged(id: string): Task<void> {
    yield* this.directory.drop(id, undefined, "damaged");
    yield* this.directory.reportRemovals();
  }

  /** With no write under way, it is what a crash, a race of two writers or another program has left. */
  private *discardMismatched(id: string): Task<void> {
    if ((yield* this.directory.work.list()).some((file) => file.id === id)) return;
    if ((yield* this.format.read(id, false)) === "mismatched") yield* this.discardDamaged(id);
  }

  private *writeAndPrune(key: string, entry: Entry, guard: WriteGuard | undefined): Task<Written> {
    let written: WrittenFile;
    try {
      written = yield* this.changes.write(key, entry, guard);
    } catch (error) {
      // If only writes that succeed pruned, a disk that is full of expired entries would stay so.
      if (codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT") yield* quietly(this.pruneIfDue(0));
      throw error;
    }
    if (!written.kept) return written;
    try {
      yield* this.pruneIfDue(written.size!);
    } catch (error) {
      // The entry is stored, which is what the caller asked for.
      this.directory.state.reporter.recovered(error);
    }
    return written;
  }

  private *pruneIfDue(written: number): Task<void> {
    const { directory, schedule } = this;
    const { knowledge } = directory;
    schedule.count(written);
    if (schedule.usedShare && !knowledge.othersWrite) yield* directory.catchUp();
    if (schedule.takeTurn(knowledge.othersWrite)) yield* this.pruner().pruneAfterWrite();
  }

  private *listKeys(): Task<string[]> {
    const { directory } = this;
    const keys: string[] = [];
    yield* directory.entries.scan((file) => void (directory.isLive(file) && keys.push(file.header.key)));
    return keys;
  }
}
