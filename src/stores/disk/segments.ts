/*
 * The files of the journal: a series of numbered segments. A line counts only if it begins within the first SEGMENT
 * bytes of one. A writer who may have been too late writes it again in the next, so readers need never look back.
 *
 * A segment only ever grows, and is full before the next one begins. Since a cut between two lines leaves no trace in
 * the file, each writer also notes the length in the time of modification of the directory. Whoever finds a segment too
 * short fills it with a line that fails its checksum, which tells every reader, of any release.
 */
import { constants, type Stats } from "node:fs";
import type { Task } from "../../base/task.js";
import type { Limits } from "../../eviction/policy.js";
import { keepsVanishing, quietly } from "./failures.js";
import type { Files } from "./files.js";
import { inside } from "./layout.js";

export const SEGMENT = 64 * 1024;
/**
 * The longer the log, the further a reader may fall behind. It gets a share of `maxSize`, or the bytes that it takes
 * to write `maxN` entries a few times over, within the bounds below.
 */
const SHARE_OF_STORE = 1 / 16;
const BYTES_PER_ENTRY = 1024;
const FEWEST_SEGMENTS = 3;
const MOST_SEGMENTS = 256;
/** An append starts over when it finds its segment full or gone, which only a broken directory does this often. */
const MOST_TRIES = 50;
/** In bytes. What comes too late for its segment is written twice, so one write takes no more lines after this. */
const BATCH = SEGMENT / 8;
const LINE_END = Buffer.from("\n");

export class Segments {
  /** How many of them stay. */
  readonly kept: number;
  private current: number | undefined = undefined;
  /** The segment that this writer appended to last, as it was then. */
  private seen: { readonly segment: number; readonly stats: Stats; noted: boolean } | undefined = undefined;

  constructor(
    private readonly dir: string,
    { maxSize, maxN }: Limits,
  ) {
    const segments = Math.floor(Math.min(maxSize * SHARE_OF_STORE, maxN * BYTES_PER_ENTRY) / SEGMENT);
    this.kept = Math.max(FEWEST_SEGMENTS, Math.min(segments, MOST_SEGMENTS));
  }

  pathOf(segment: number): string {
    return inside(this.dir, String(segment));
  }

  *list(files: Files): Task<number[]> {
    const names = yield* files.list(this.dir);
    return names
      .filter((name) => /^(0|[1-9]\d{0,14})$/.test(name))
      .map(Number)
      .sort((a, b) => a - b);
  }

  /** Each of `lines` begins and ends with a newline. */
  *append(files: Files, lines: readonly Buffer[]): Task<void> {
    for (let tries = 0; lines.length > 0; tries++) {
      if (tries === MOST_TRIES) throw keepsVanishing(this.dir);
      const segment = this.current ?? (yield* this.list(files)).at(-1);
      if (segment === undefined) {
        yield* files.create(this.pathOf(0));
        continue;
      }
      // Before this writer replaces the note with its own.
      if (!this.seen) yield* this.wasCut(files, segment);
      const batch = lines.slice(0, countStartingBefore(BATCH, lines));
      const start = yield* this.write(files, segment, batch.length === 1 ? batch[0]! : Buffer.concat(batch));
      const counted = start === undefined ? 0 : countStartingBefore(SEGMENT - 1 - start, batch);
      if (counted > 0) [lines, tries] = [lines.slice(counted), 0];
      this.current = counted === batch.length ? segment : undefined;
      if (start !== undefined && counted < batch.length) yield* this.startAfter(files, segment);
    }
  }

  /** From now on a cut of what this writer has appended shows. */
  noteLength(files: Files): void {
    const { seen } = this;
    if (!seen || seen.noted) return;
    seen.noted = true;
    files.unawaited(files.touch(this.dir, noteOf(seen.segment, seen.stats.size) * 1e6));
  }

  /**
   * Ends the last line of a segment. Appends take turns, so this comes after one that is under way, and a line that
   * is still torn then will stay so. False if the segment cannot be written.
   */
  *endLine(files: Files, segment: number): Task<boolean> {
    try {
      return (yield* this.write(files, segment, LINE_END)) !== undefined;
    } catch {
      return false;
    }
  }

  /** Whether a segment has lost whole lines at its end, which reading it does not show. */
  *wasCut(files: Files, segment: number): Task<boolean> {
    // Before the segment itself, which may grow meanwhile.
    const followed = yield* files.stat(this.pathOf(segment + 1));
    const least = followed ? SEGMENT : lengthNoted(segment, yield* files.stat(this.dir));
    const cut = least > 0 && ((yield* files.stat(this.pathOf(segment)))?.size ?? least) < least;
    if (cut) yield* quietly(this.spoil(files, segment));
    return cut;
  }

  *erase(files: Files): Task<void> {
    for (const segment of yield* this.list(files)) yield* files.remove(this.pathOf(segment));
  }

  /** Gives the latest offset at which `bytes` can have landed, or `undefined` if the segment is gone. */
  private *write(files: Files, segment: number, bytes: Buffer): Task<number | undefined> {
    const { seen } = this;
    const stats = yield* files.withFile(this.pathOf(segment), constants.O_WRONLY | constants.O_APPEND, function* (fd) {
      yield* files.write(fd, bytes);
      return yield* files.statOpen(fd);
    });
    if (!stats) return undefined;
    this.seen = { segment, stats, noted: false };
    const start = stats.size - bytes.length;
    if (seen?.segment !== segment || start >= seen.stats.size || !isSameFile(seen.stats, stats)) return start;
    yield* this.spoil(files, segment);
    // Readers may have left this segment before it was cut, so what was just written counts as too late.
    return SEGMENT;
  }

  private *spoil(files: Files, segment: number): Task<void> {
    this.seen = undefined;
    yield* this.write(files, segment, Buffer.from(`\n${"-".repeat(SEGMENT)}\n`));
  }

  private *startAfter(files: Files, full: number): Task<void> {
    if ((yield* this.list(files)).at(-1) !== full || !(yield* files.create(this.pathOf(full + 1)))) return;
    // Listed anew: after a long pause, the segment just made may itself be one that the others have dropped.
    const segments = yield* this.list(files);
    for (const old of segments) {
      if (old <= segments.at(-1)! - this.kept) yield* quietly(files.remove(this.pathOf(old)));
    }
  }
}

function countStartingBefore(limit: number, lines: readonly Buffer[]): number {
  let count = 0;
  for (let offset = 0; count < lines.length && offset < limit; count++) offset += lines[count]!.length;
  return count;
}

/** In seconds. The times from 1987 to 2004, in steps of 4 s, are ones that every file system keeps and no clock shows. */
function noteOf(segment: number, length: number): number {
  return 2 ** 29 + 4 * ((segment % 1024) * 2 * SEGMENT + Math.min(length, SEGMENT));
}

/** 0 if the note is for another segment, or was lost when one was made or removed. */
function lengthNoted(segment: number, directory: Stats | undefined): number {
  const length = Math.floor(((directory?.mtimeMs ?? 0) / 1000 - noteOf(segment, 0)) / 4);
  return length > 0 && length <= SEGMENT ? length : 0;
}

/** Inode numbers are reused at once, so they alone do not show it. */
function isSameFile(a: Stats, b: Stats): boolean {
  return a.ino === b.ino && a.birthtimeMs === b.birthtimeMs;
}
