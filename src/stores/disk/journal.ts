/*
 * Every process appends its changes to a shared log, and reads those of the others. That is how a memory layer learns
 * of an invalidation, how a load learns that it is outdated, and how a pruner keeps count without listing the
 * directory. The entries themselves never depend on it: a reader that finds a gap assumes that everything changed.
 *
 * Each line is `<JSON> <writer>.<count> <CRC-32>`, and one that fails its checksum is a gap.
 */
import { crc32 } from "node:zlib";
import { NextRun } from "../../base/next-run.js";
import { run, type MaybePromise, type Task } from "../../base/task.js";
import type { Limits } from "../../eviction/policy.js";
import type { Change } from "../contract/entry.js";
import { newNonce } from "../machine/owner.js";
import type { Listing } from "./catalog.js";
import type { Files } from "./files.js";
import { SEGMENT, Segments } from "./segments.js";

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

/** Gets `undefined` where records were missed. */
type RecordListener = (record: JournalRecord | undefined) => void;

/** For each segment kept. So many take a fifth of it. */
const REMOVALS_PER_SEGMENT = 250;
/** In bytes. */
const LANDMARK_LENGTH = 24;
/** In milliseconds. Shorter than the time between two polls, and long enough that loads seldom pay for it. */
const BETWEEN_LOOKS_FOR_CUTS = 100;
const NEWLINE = 0x0a;

export interface Position {
  /** `undefined` stands for a directory without a journal. */
  readonly segment: number | undefined;
  readonly offset: number;
  /**
   * The last bytes before `offset`, in Latin-1. A reader that finds other bytes there knows that the directory was
   * removed and made anew.
   */
  readonly landmark: string;
  /** How many bytes came after it that were not a whole line. */
  readonly torn: number;
}

interface JournalStep {
  readonly lines: readonly string[];
  readonly to: Position;
}

const startOf = (segment: number | undefined): Position => ({ segment, offset: 0, landmark: "", torn: 0 });

export class DiskJournal {
  /** How far it has read. */
  position: Position | undefined = undefined;
  private readonly segments: Segments;
  private readonly writer = `${newNonce()}.`;
  private count = 0;
  /** A first reading failed, so there is no telling what came before the one that succeeds. */
  private startedLate = false;
  private lookedForCutAt = -Infinity;
  private readonly readings = new NextRun();
  private readonly appends = new NextRun();
  /** The lines of the async face that wait for the next append. */
  private unwritten: Buffer[] = [];

  /** `onRecord` gets others' records. */
  constructor(
    dir: string,
    limits: Limits,
    private readonly onRecord: RecordListener,
  ) {
    this.segments = new Segments(dir, limits);
  }

  /** Changes count from the first `catchUp`. */
  get following(): boolean {
    return this.position !== undefined;
  }

  /** Whether it would notice the loss of the directory. It cannot while it has seen no record there. */
  get hasLandmark(): boolean {
    const { position } = this;
    return position !== undefined && (position.offset > 0 || (position.segment ?? 0) > 0);
  }

  /** How many removals one record may name. */
  get mostRemovals(): number {
    return this.segments.kept * REMOVALS_PER_SEGMENT;
  }

  /** A record that `willRecur` can be lost unnoticed, which spares a call. */
  *append(files: Files, record: JournalRecord, willRecur = false): Task<void> {
    const text = `${JSON.stringify(record)} ${this.writer}${(this.count++).toString(36)}`;
    // The leading newline ends whatever a killed writer left half written.
    const line = Buffer.from(`\n${text} ${checksumOf(text)}\n`);
    if (files.blocking) yield* this.segments.append(files, [line]);
    else {
      this.unwritten.push(line);
      yield this.appends.share(() => run(this.segments.append(files, this.unwritten.splice(0))));
    }
    if (!willRecur) this.segments.noteLength(files);
  }

  /** Passes on every record that was appended before this call. */
  catchUp(files: Files): MaybePromise<void> {
    return files.blocking ? run(this.readOn(files)) : this.readings.share(() => run(this.readOn(files)));
  }

  /** Passes on the records since `from`, this writer's own too, without moving its position. */
  *replay(files: Files, from: Position, onRecord: RecordListener): Task<void> {
    for (;;) {
      const step = yield* this.readFrom(files, from);
      if (!step) return onRecord(undefined);
      for (const line of step.lines) deliver(line, onRecord);
      // A segment that ends before the one at which this reader is was cut.
      if (step.to.segment === from.segment) return this.isBehind(step.to) ? onRecord(undefined) : undefined;
      from = step.to;
    }
  }

  erase(files: Files): Task<void> {
    return this.segments.erase(files);
  }

  private isBehind({ segment = 0 }: Position): boolean {
    return segment < (this.position?.segment ?? 0);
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
      const step = from && !(yield* this.wasCut(files, from)) ? yield* this.readFrom(files, from) : undefined;
      const end = step ? undefined : yield* this.findEnd(files);
      // The sync face has read on while this one waited, and it stops only at the end.
      if (this.position !== from) return;
      this.position = step?.to ?? end;
      if (!from || !step) return from || this.startedLate ? this.onRecord(undefined) : undefined;
      for (const line of step.lines) deliver(line, this.onRecord, this.writer);
      const { segment, offset, torn } = step.to;
      if (segment !== from.segment) continue;
      if (torn === 0 || offset >= SEGMENT || offset + torn === from.offset + from.torn) return;
      // Half a line is being written, or was cut or zeroed. Once it is ended, its checksum tells which.
      if (!(yield* this.segments.endLine(files, segment!))) return this.onRecord(undefined);
    }
  }

  private *wasCut(files: Files, { segment }: Position): Task<boolean> {
    const now = Date.now();
    if (segment === undefined || Math.abs(now - this.lookedForCutAt) < BETWEEN_LOOKS_FOR_CUTS) return false;
    this.lookedForCutAt = now;
    return yield* this.segments.wasCut(files, segment);
  }

  /** The whole lines from `from` to the end of its segment, or `undefined` if that is no longer the same file. */
  private *readFrom(files: Files, { segment, offset, landmark }: Position): Task<JournalStep | undefined> {
    const { segments } = this;
    if (segment === undefined) {
      const [first] = yield* segments.list(files);
      return first === undefined || first === 0 ? { lines: [], to: startOf(first) } : undefined;
    }
    const start = offset - landmark.length;
    const bytes = yield* files.withFile(segments.pathOf(segment), "r", (fd) => files.readRest(fd, start));
    if (bytes?.toString("latin1", 0, landmark.length) !== landmark) return undefined;
    const length = bytes.lastIndexOf(NEWLINE) + 1;
    const lines = bytes.toString("utf8", landmark.length, length).split("\n");
    if (start + length >= SEGMENT && (yield* files.stat(segments.pathOf(segment + 1))))
      return { lines, to: startOf(segment + 1) };
    const nextLandmark = bytes.toString("latin1", Math.max(0, length - LANDMARK_LENGTH), length);
    return { lines, to: { segment, offset: start + length, landmark: nextLandmark, torn: bytes.length - length } };
  }

  private *findEnd(files: Files): Task<Position> {
    const last = startOf((yield* this.segments.list(files)).at(-1));
    return last.segment === undefined ? last : ((yield* this.readFrom(files, last))?.to ?? last);
  }
}

function deliver(line: string, onRecord: RecordListener, exceptFrom?: string): void {
  if (line === "") return;
  const text = line.slice(0, line.lastIndexOf(" "));
  const writerAt = text.lastIndexOf(" ") + 1;
  // A torn or damaged record could have said anything.
  if (line.slice(text.length + 1) !== checksumOf(text)) onRecord(undefined);
  else if (exceptFrom === undefined || !text.startsWith(exceptFrom, writerAt))
    onRecord(JSON.parse(text.slice(0, writerAt)) as JournalRecord);
}

function checksumOf(text: string): string {
  return crc32(text).toString(16).padStart(8, "0");
}
