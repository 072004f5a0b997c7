import type { RemovalCause } from "../../base/events.js";
import { wait, type Task } from "../../base/task.js";
import type { Limits } from "../../eviction/policy.js";
import { EVERYTHING, hasExpired } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import { expiryOf, type Catalog } from "./catalog.js";
import { EntryFiles, type EntryFile } from "./entry-files.js";
import { quietly } from "./failures.js";
import type { Files } from "./files.js";
import type { FileHeader } from "./formats.js";
import { HeldLocks } from "./held-locks.js";
import { DiskJournal, type JournalRecord, type Removal } from "./journal.js";
import type { Layout } from "./layout.js";
import { DiskLocks } from "./locks.js";
import { TagMarks } from "./tag-marks.js";
import { WorkFiles } from "./work-files.js";

export interface DiskLimits extends Limits {
  readonly evict: "lru" | "fifo";
  readonly pruneRate: number;
}

/** What one store knows of its directory. Its sync and its async face share this. */
export class Knowledge {
  readonly journal: DiskJournal;
  readonly heldLocks: HeldLocks;
  /** Made by the first prune. A store that only reads never has one. */
  catalog: Catalog | undefined = undefined;
  /** The async face is filling the catalog. It never rejects. */
  filling: Promise<unknown> | undefined = undefined;
  othersWrite = false;
  /** Once destroyed, the directory may be someone else's by the time this store is collected. */
  cancelFinalizer: (() => void) | undefined = undefined;

  constructor(
    readonly state: StoreState,
    readonly layout: Layout,
    readonly limits: DiskLimits,
  ) {
    this.heldLocks = new HeldLocks(layout.locks);
    this.journal = new DiskJournal(layout.journal, limits, (record) => {
      this.note(record);
      this.othersWrite ||= !record || record.written !== undefined;
      const change = record ? record.change : EVERYTHING;
      if (change) state.changedElsewhere(change);
    });
  }

  /** `undefined` stands for records that were missed. */
  note(record: JournalRecord | undefined): void {
    if (!record || record.recount) this.catalog = undefined;
    const { catalog } = this;
    if (!catalog) return;
    const { written, gone } = record!;
    for (const [id, moment] of gone ?? []) catalog.delete(id, moment);
    if (!written) return;
    catalog.set(written);
    catalog.writes++;
  }
}

/** The parts of a cache directory, as one face of a store works on them. */
export class Directory {
  readonly state: StoreState;
  readonly layout: Layout;
  readonly limits: DiskLimits;
  readonly marks: TagMarks;
  readonly entries: EntryFiles;
  readonly work: WorkFiles;
  readonly locks: DiskLocks;
  /** Removals that go out with the next record. */
  private unreported: Removal[] | "too many" = [];

  constructor(
    readonly knowledge: Knowledge,
    readonly files: Files,
  ) {
    ({ state: this.state, layout: this.layout, limits: this.limits } = knowledge);
    this.marks = new TagMarks(files, this.layout);
    this.entries = new EntryFiles(files, this.layout, this.marks);
    this.work = new WorkFiles(files, this.layout);
    this.locks = new DiskLocks(files, this.layout, knowledge.heldLocks);
  }

  *catchUp(): Task<void> {
    yield* wait(this.knowledge.journal.catchUp(this.files));
  }

  /** As `catchUp`, and appends an empty record if the journal has none. Its loss shows that the directory was destroyed. */
  *ensureLandmark(): Task<void> {
    const { journal } = this.knowledge;
    yield* this.catchUp();
    if (journal.hasLandmark) return;
    yield* journal.append(this.files, {});
    yield* this.catchUp();
  }

  /** Tells the other processes, and this one's catalog. */
  *record(record: JournalRecord, willRecur = false): Task<void> {
    const { knowledge, unreported } = this;
    knowledge.note(record);
    this.unreported = [];
    if (unreported === "too many") record = { ...record, recount: true };
    else if (unreported.length > 0) record = { ...record, gone: unreported };
    yield* knowledge.journal.append(this.files, record, willRecur);
  }

  /** Removing is what frees a full disk, so it must not need room in the journal. Others find out by themselves. */
  *reportRemovals(): Task<void> {
    if (this.unreported.length > 0) yield* quietly(this.record({}));
  }

  /** By its own lifetime or by this store's, which may be shorter than its writer's. */
  isExpired(header: FileHeader): boolean {
    return hasExpired({ writtenAt: header.writtenAt, expiresAt: expiryOf(header, this.state.maxAge) });
  }

  isLive(file: EntryFile | undefined): file is EntryFile & { header: FileHeader } {
    return file?.state === "whole" && !this.isExpired(file.header!);
  }

  /** An entry that cannot be read is ranked by its last use and never expires, so it leaves when room is needed. */
  list(catalog: Catalog, file: EntryFile): void {
    const { id, size, header } = file;
    const { storedAt = Infinity, expiresAt, moment = 0 } = header ?? {};
    catalog.set({ id, size, storedAt, expiresAt, moment }, this.rankOf(file));
  }

  rankOf({ usedAt, header }: EntryFile): number {
    return header && this.limits.evict === "fifo" ? header.moment : usedAt;
  }

  /** Removes and reports an entry. False if someone else was quicker. */
  *drop(id: string, header: FileHeader | undefined, cause: RemovalCause): Task<boolean> {
    const { knowledge } = this;
    const moment = header?.moment ?? 0;
    const removed = yield* this.entries.remove(id, header);
    knowledge.catalog?.delete(id, moment);
    if (!removed) return false;
    if (this.unreported !== "too many" && this.unreported.push([id, moment]) > knowledge.journal.mostRemovals) {
      this.unreported = "too many";
    }
    this.state.removed(header?.key, cause);
    return true;
  }
}
