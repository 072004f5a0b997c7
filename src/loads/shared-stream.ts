/*
 * One stream on its way in, for any number of readers. `ReadableStream.tee` will not do: it queues without limit for
 * the slower branch.
 *
 * While the stream may yet be stored, it is kept whole. Once it is too large for that, a page is dropped when all
 * have passed it. A reader that falls too far behind loses its place, so that it can neither stall the others nor
 * fill the memory.
 */
import { ignore } from "../base/task.js";

/** In bytes. However little may be stored, readers that keep roughly in step stay together. */
const LEAST_LAG = 2 ** 20;

export const EMPTY_CHECKSUM = 0x811c9dc5 | 0;

/** FNV-1a, which can go on from any byte. It only has to tell whether a source gave the same twice. */
export function extendChecksum(checksum: number, bytes: Uint8Array): number {
  for (let index = 0; index < bytes.length; index++) checksum = Math.imul(checksum ^ bytes[index]!, 0x01000193);
  return checksum;
}

/** The bodies of node-fetch are not. */
export function isWebStream<Chunk = Uint8Array>(value: unknown): value is ReadableStream<Chunk> {
  return typeof (value as Partial<ReadableStream> | null | undefined)?.getReader === "function";
}

/** At the end, `value` is what a generator returned. */
export type Step<Chunk> = { readonly done?: false; readonly value: Chunk } | { readonly done: true; value?: unknown };

export interface Source<Chunk> {
  read(): Promise<Step<Chunk>>;
  cancel(reason: unknown): Promise<unknown>;
}

/** What has come and is still held. A position counts whatever suits the chunks: bytes, or the chunks themselves. */
export interface Backlog<Chunk> {
  readonly start: number;
  readonly end: number;
  /** How many positions are dropped at a time. */
  readonly pageLength: number;
  append(chunk: Chunk): void;
  dropPage(): void;
  /** A copy of what is at `position`, no longer than `most`. */
  copy(position: number, most: number): Chunk;
  lengthOf(chunk: Chunk): number;
  /** How many bytes of the stream come before a position from `start` to `end`. */
  bytesBefore(position: number): number;
  extendChecksum(checksum: number, chunk: Chunk): number;
}

/** Wants the whole stream, and hears exactly one of these. */
export interface Keeper {
  /** In bytes. */
  readonly limit: number;
  /** Whether the stream is read as fast as it comes, and not only as its fastest reader asks. */
  readonly eager: boolean;
  /** Readers see the end only after this. */
  complete(returned: unknown): void | Promise<void>;
  tooLarge(): void;
  brokenOff(error: unknown): void;
}

export interface Cursor {
  position: number;
  /** What was at `position` is gone. `checksum` is of all before it. */
  lost(checksum: number): void;
}

export class SharedStream<Chunk> {
  private checksumOfDropped = EMPTY_CHECKSUM;
  private readonly cursors = new Set<Cursor>();
  private readonly mostLag: number;
  private keptWhole: boolean;
  private last: Step<Chunk> | undefined = undefined;
  private failure: { readonly error: unknown } | undefined = undefined;
  /** Readers who are at the end of the backlog. */
  private readonly waiting: (() => void)[] = [];
  private resume: (() => void) | undefined = undefined;

  /** `signal` says that nobody wants the rest. */
  constructor(
    private readonly source: Source<Chunk>,
    readonly backlog: Backlog<Chunk>,
    signal: AbortSignal,
    private keeper?: Keeper,
  ) {
    this.keptWhole = keeper !== undefined;
    this.mostLag = Math.max(keeper?.limit ?? 0, LEAST_LAG);
    if (signal.aborted) this.fail(signal.reason);
    else signal.addEventListener("abort", () => this.fail(signal.reason));
    void this.pump();
  }

  add(cursor: Cursor): void {
    if (this.backlog.start > 0) cursor.lost(EMPTY_CHECKSUM);
    else this.cursors.add(cursor);
  }

  delete(cursor: Cursor): void {
    this.cursors.delete(cursor);
  }

  /** Takes `cursor`'s place from it. */
  evict(cursor: Cursor): void {
    if (this.cursors.delete(cursor)) cursor.lost(this.checksumBefore(cursor.position));
  }

  /** A copy of what comes next, no longer than `most`. `undefined` if `cursor` has left or lost its place. */
  async read(cursor: Cursor, most = Infinity): Promise<Step<Chunk> | undefined> {
    const { backlog } = this;
    while (cursor.position === backlog.end && !this.last && !this.failure) {
      await new Promise<void>((wake) => {
        this.waiting.push(wake);
        this.resume?.();
      });
    }
    if (!this.cursors.has(cursor)) return undefined;
    if (cursor.position === backlog.end) {
      if (this.failure) throw this.failure.error;
      return this.last;
    }
    const value = backlog.copy(cursor.position, most);
    cursor.position += backlog.lengthOf(value);
    if (!this.keptWhole) this.dropPagesBehind(cursor.position);
    return { value };
  }

  /** Only this loop reads the source, so a generator runs in the async context that began it, whoever asks for more. */
  private async pump(): Promise<void> {
    while (!this.last && !this.failure) {
      if (this.waiting.length === 0 && !this.keeper?.eager) await new Promise<void>((wake) => (this.resume = wake));
      await this.readChunk().catch((error: unknown) => this.fail(error));
      this.wakeReaders();
    }
  }

  private async readChunk(): Promise<void> {
    const step = await this.source.read();
    // A cancelled stream says that it is done, like a complete one.
    if (this.failure) return;
    if (step.done) {
      await this.dismissKeeper()?.complete(step.value);
      this.last = step;
      return;
    }
    const { backlog, keeper } = this;
    backlog.append(step.value);
    if (keeper && backlog.bytesBefore(backlog.end) > keeper.limit) {
      this.keptWhole = false;
      this.dismissKeeper()!.tooLarge();
    }
  }

  private fail(error: unknown): void {
    if (this.last || this.failure) return;
    this.failure = { error };
    this.dismissKeeper()?.brokenOff(error);
    this.source.cancel(error).catch(ignore);
    this.wakeReaders();
  }

  private wakeReaders(): void {
    for (const wake of this.waiting.splice(0)) wake();
  }

  private dismissKeeper(): Keeper | undefined {
    const { keeper } = this;
    this.keeper = undefined;
    return keeper;
  }

  private dropPagesBehind(position: number): void {
    const { backlog } = this;
    for (let next: number; (next = backlog.start + backlog.pageLength) <= position; backlog.dropPage()) {
      const stragglers = [...this.cursors].filter((cursor) => cursor.position < next);
      if (stragglers.length > 0 && backlog.bytesBefore(position) - backlog.bytesBefore(next) <= this.mostLag) return;
      for (const cursor of stragglers) this.evict(cursor);
      // A lone reader has nobody to fall behind.
      if (this.cursors.size > 1) this.checksumOfDropped = this.checksumBefore(next);
    }
  }

  private checksumBefore(position: number): number {
    const { backlog } = this;
    let checksum = this.checksumOfDropped;
    for (let next = backlog.start; next < position;) {
      const chunk = backlog.copy(next, position - next);
      checksum = backlog.extendChecksum(checksum, chunk);
      next += backlog.lengthOf(chunk);
    }
    return checksum;
  }
}
