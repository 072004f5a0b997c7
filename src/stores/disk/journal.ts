/*
 * Every process appends its changes to a shared log, and reads those of the others. That is how a memory layer learns
 * of an invalidation, how a load learns that it is outdated, and how a pruner keeps count without listing the
 * directory. The entries themselves never depend on it: a reader that finds a gap assumes that everything changed.
 *
 * The log is a series of numbered segments. A record counts only if it begins within the first SEGMENT bytes of
 * one. A writer who may have been too late writes it again in the next, so readers need never look back.
 * Each line is `<JSON> <writer>.<count> <CRC-32>`, and one that fails its checksum is a gap.
 */
import { constants } from "node:fs";
import { crc32 } from "node:zlib";
import { ignore, run, type MaybePromise, type Task } from "../../base/task.js";
import type { Limits } from "../../eviction/policy.js";
import type { Change } from "../contract/entry.js";
import type { Listing } from "./catalog.js";
import { keepsVanishing, quietly, type Files } from "./files.js";
import { inside } from "./layout.js";
import { newNonce } from "./owner.js";

export interface JournalRecord {
  /** Is about to happen, or has. */
  readonly change?: Change;
  readonly written?: Listing;
  readonly gone?: readonly Removal[];
  /** More entries were removed than the journal has room to name. */
  readonly recount?: true;
}

/** An entry's id, and the moment at which it was written. */
export type Removal = readonly [id: string, moment: number];

const SEGMENT = 64 * 1024;
/**
 * The longer the log, the further a reader may fall behind. It gets a share of `maxSize`, or the bytes that it takes
 * to write `maxN` entries a few times over, within the bounds below.
 */
const SHARE_OF_STORE = 1 / 16;
const BYTES_PER_ENTRY = 1024;
const FEWEST_SEGMENTS = 3;
const MOST_SEGMENTS = 256;
/** For each segment kept. So many take a fifth of it. */
const REMOVALS_PER_SEGMENT = 250;
/** An append starts over when it finds its segment full or gone, which only a broken directory does this often. */
const MOST_TRIES = 50;
/** The bytes before a reader's position that it checks, to notice a directory that was removed and made anew. */
const ANCHOR = 24;
const NEWLINE = 0x0a;

/** `undefined` for a segment stands for a directory without a journal. */
interface Position {
  readonly segment: number | undefined;
  readonly offset: number;
  readonly anchor: Buffer;
}

const startOf = (segment: number | undefined): Position => ({ segment, offset: 0, anchor: Buffer.alloc(0) });

export class Journal {
  private readonly writer = `${newNonce()}.`;
  private count = 0;
  private readonly keptSegments: number;
  private appendTo: number | undefined = undefined;
  private position: Position | undefined = undefined;
  /** A first reading failed, so there is no telling what came before the one that succeeds. */
  private startedLate = false;
  private reading: Promise<unknown> = Promise.resolve();
  private nextReading: Promise<void> | undefined = undefined;

  /** `onRecord` gets others' records, and `undefined` where some were missed. */
  constructor(
    private readonly dir: string,
    { maxSize, maxN }: Limits,
    private readonly onRecord: (record: JournalRecord | undefined) => void,
  ) {
    const segments = Math.floor(Math.min(maxSize * SHARE_OF_STORE, maxN * BYTES_PER_ENTRY) / SEGMENT);
    this.keptSegments = Math.max(FEWEST_SEGMENTS, Math.min(segments, MOST_SEGMENTS));
  }

  /** Changes count from the first `catchUp`. */
  get following(): boolean {
    return this.position !== undefined;
  }

  /** Whether it would notice the loss of the directory. It cannot while it has seen no record there. */
  get anchored(): boolean {
    const { position } = this;
    return position !== undefined && (position.offset > 0 || (position.segment ?? 0) > 0);
  }

  /** How many removals one record may name. */
  get mostRemovals(): number {
    return this.keptSegments * REMOVALS_PER_SEGMENT;
  }

  *append(files: Files, record: JournalRecord): Task<void> {
    const text = `${JSON.stringify(record)} ${this.writer}${(this.count++).toString(36)}`;
    // The leading newline ends whatever a killed writer left half written.
    const line = Buffer.from(`\n${text} ${checksumOf(text)}\n`);
    const write = (fd: number): Task<number> => writeAndMeasure(files, fd, line);
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const segment = this.appendTo ?? (yield* this.segments(files)).at(-1);
      const flags = constants.O_WRONLY | constants.O_APPEND;
      const size = segment === undefined ? undefined : yield* files.withFile(this.pathOf(segment), flags, write);
      if (size !== undefined && size - line.length + 1 < SEGMENT) return void (this.appendTo = segment);
      this.appendTo = undefined;
      if (segment === undefined) yield* files.create(this.pathOf(0));
      else if (size !== undefined) yield* this.startAfter(files, segment);
    }
    throw keepsVanishing(this.dir);
  }

  /** Passes on every record that was appended before this call. */
  catchUp(files: Files): MaybePromise<void> {
    if (files.blocking) return run(this.readOn(files));
    // A reading under way may have passed the end already, so callers share the one after it.
    return (this.nextReading ??= this.reading.then(() => {
      this.nextReading = undefined;
      const reading = Promise.resolve(run(this.readOn(files)));
      this.reading = reading.catch(ignore);
      return reading;
    }));
  }

  *erase(files: Files): Task<void> {
    for (const segment of yield* this.segments(files)) yield* files.remove(this.pathOf(segment));
  }

  private pathOf(segment: number): string {
    return inside(this.dir, String(segment));
  }

  private *segments(files: Files): Task<number[]> {
    const names = yield* files.list(this.dir);
    return names
      .filter((name) => /^(0|[1-9]\d{0,14})$/.test(name))
      .map(Number)
      .sort((a, b) => a - b);
  }

  private *startAfter(files: Files, full: number): Task<void> {
    if ((yield* this.segments(files)).at(-1) !== full || !(yield* files.create(this.pathOf(full + 1)))) return;
    // Listed anew: after a long pause, the segment just made may itself be one that the others have dropped.
    const segments = yield* this.segments(files);
    for (const old of segments) {
      if (old <= segments.at(-1)! - this.keptSegments) yield* quietly(files.remove(this.pathOf(old)));
    }
  }

  private *readOn(files: Files): Task<void> {
    try {
      yield* this.readToEnd(files);
    } catch (error) {
      this.startedLate = true;
      throw error;
    }
  }

  private *readToEnd(files: Files): Task<void> {
    for (;;) {
      const from = this.position;
      const step = from && (yield* this.readFrom(files, from));
      const end = step ? undefined : yield* this.findEnd(files);
      // The sync face has read on while this one waited, and it stops only at the end.
      if (this.position !== from) return;
      this.position = step?.to ?? end;
      if (!step) return from || this.startedLate ? this.onRecord(undefined) : undefined;
      for (const line of step.text.split("\n")) this.deliver(line);
      if (step.to.segment === from!.segment) return;
    }
  }

  /** The whole lines from `from` to the end of its segment, or `undefined` if that is no longer the same file. */
  private *readFrom(files: Files, from: Position): Task<{ text: string; to: Position } | undefined> {
    const { segment, offset, anchor } = from;
    if (segment === undefined) {
      const [first] = yield* this.segments(files);
      return first === undefined || first === 0 ? { text: "", to: startOf(first) } : undefined;
    }
    const start = offset - anchor.length;
    const bytes = yield* files.withFile(this.pathOf(segment), "r", (fd) => files.readRest(fd, start));
    if (!bytes?.subarray(0, anchor.length).equals(anchor)) return undefined;
    const length = bytes.lastIndexOf(NEWLINE) + 1;
    const text = bytes.toString("utf8", anchor.length, length);
    if (start + length >= SEGMENT && (yield* files.stat(this.pathOf(segment + 1))))
      return { text, to: startOf(segment + 1) };
    const nextAnchor = Buffer.from(bytes.subarray(Math.max(0, length - ANCHOR), length));
    return { text, to: { segment, offset: start + length, anchor: nextAnchor } };
  }

  private *findEnd(files: Files): Task<Position> {
    const last = startOf((yield* this.segments(files)).at(-1));
    return last.segment === undefined ? last : ((yield* this.readFrom(files, last))?.to ?? last);
  }

  private deliver(line: string): void {
    if (line === "") return;
    const text = line.slice(0, line.lastIndexOf(" "));
    const writerAt = text.lastIndexOf(" ") + 1;
    // A torn or damaged record could have said anything.
    if (line.slice(text.length + 1) !== checksumOf(text)) this.onRecord(undefined);
    else if (!text.startsWith(this.writer, writerAt))
      this.onRecord(JSON.parse(text.slice(0, writerAt)) as JournalRecord);
  }
}

function* writeAndMeasure(files: Files, fd: number, line: Buffer): Task<number> {
  yield* files.write(fd, line);
  return (yield* files.statOpen(fd)).size;
}

function checksumOf(text: string): string {
  return crc32(text).toString(16).padStart(8, "0");
}
