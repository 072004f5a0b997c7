// Finds, describes and removes the files of entries without decoding a value, whichever format they are in.
import type { Stats } from "node:fs";
import type { Task } from "../../base/task.js";
import { headerEnd, readHeader, type Unreadable } from "../../codec/frame.js";
import { codeOf } from "./failures.js";
import { momentOf } from "./file-times.js";
import type { Files } from "./files.js";
import type { FileHeader } from "./formats.js";
import { ID, idOf, inside, type Layout } from "./layout.js";
import type { TagMarks } from "./tag-marks.js";

export interface EntryFile {
  readonly id: string;
  /** In bytes, with the header beside a file in the user's format. */
  readonly size: number;
  /** The last use, in microseconds. */
  readonly usedAt: number;
  /** "invalidated" is an entry that has lost a tag's mark. */
  readonly state: "whole" | "invalidated" | Unreadable;
  /** Absent if it could not be read. */
  readonly header: FileHeader | undefined;
}

interface Start {
  readonly header: FileHeader | Unreadable;
  readonly stats: Stats;
}

/** Holds most headers whole. */
const HEADER_GUESS = 1024;

export class EntryFiles {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
    private readonly marks: TagMarks,
  ) {}

  *ids(): Task<Set<string>> {
    const { files, layout } = this;
    const ids = new Set<string>();
    yield* files.eachName(layout.dir, (name) => {
      const id = layout.idIn(name);
      if (id !== undefined) ids.add(id);
    });
    yield* files.eachName(layout.headers, (name) => void (ID.test(name) && ids.add(name)));
    return ids;
  }

  /** Visits every entry that is there from start to end, and perhaps some that come or go. */
  *scan(visit: (file: EntryFile) => Task<void> | void): Task<void> {
    yield* this.files.forEach(yield* this.ids(), (id) => this.visit(id, visit));
  }

  *describe(id: string): Task<EntryFile | undefined> {
    const own = yield* this.readStart(this.layout.entry(id));
    // A file in the user's format can look like anything but this entry's own frame.
    const isFrame = typeof own?.header === "object" && idOf(own.header.key) === id;
    const beside = isFrame ? undefined : yield* this.readStart(inside(this.layout.headers, id));
    if (!own && !beside) return undefined;
    const { header, stats } = (beside ?? own)!;
    const size = (own?.stats.size ?? 0) + (beside?.stats.size ?? 0);
    const usedAt = momentOf(own?.stats ?? stats);
    if (typeof header === "string") return { id, size, usedAt, state: header, header: undefined };
    if (beside ? idOf(header.key) !== id || header.file?.size !== own?.stats.size : !isFrame) {
      return { id, size, usedAt, state: "damaged", header: undefined };
    }
    const intact = !header.tags || (yield* this.marks.areIntact(id, header));
    return { id, size, usedAt, state: intact ? "whole" : "invalidated", header };
  }

  /** False if it was gone already. */
  *remove(id: string, header: FileHeader | undefined): Task<boolean> {
    const { files, layout } = this;
    const removed = yield* files.remove(layout.entry(id));
    if (!header || header.file) yield* files.remove(inside(layout.headers, id));
    if (header?.tags) yield* this.marks.remove(id, header);
    return removed;
  }

  private *visit(id: string, visit: (file: EntryFile) => Task<void> | void): Task<void> {
    const file = yield* this.describe(id);
    const rest = file && visit(file);
    if (rest) yield* rest;
  }

  private *readStart(path: string): Task<Start | undefined> {
    const { files } = this;
    try {
      return yield* files.withFile(path, "r", (fd) => startOf(files, fd));
    } catch (error) {
      if (codeOf(error) !== "EACCES") throw error;
      // Another user's entry. It takes room like any other, and must not stop a scan.
      const stats = yield* files.stat(path);
      return stats && { header: "foreign", stats };
    }
  }
}

function* startOf(files: Files, fd: number): Task<Start | undefined> {
  const stats = yield* files.statOpen(fd);
  if (!stats.isFile()) return undefined;
  let start = yield* files.read(fd, 0, Math.min(stats.size, HEADER_GUESS));
  const needed = headerEnd(start);
  if (needed > start.length && needed <= stats.size) start = yield* files.read(fd, 0, needed);
  return { header: readHeader<FileHeader>(start, stats.size), stats };
}
