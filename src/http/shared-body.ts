/*
 * One body on its way in, for any number of readers. `ReadableStream.tee` will not do: it queues without limit for
 * the slower branch.
 *
 * While the body may yet be stored, it is read as fast as it comes and kept whole, whether or not anyone reads it.
 * Once it is too large for that, it is read only as the fastest reader asks, and a page is dropped when all have
 * passed it. A reader that falls too far behind loses its place, so that it can neither stall the others nor fill
 * the memory.
 */
import { ignore } from "../base/task.js";

/** Chunks are copied into pages, so that a million tiny ones take no more memory than their bytes. */
const PAGE = 32 * 1024;

/** However small `maxBodySize` is, readers that keep roughly in step stay together. */
const LEAST_LAG = 2 ** 20;

export const EMPTY_CHECKSUM = 0x811c9dc5 | 0;

/** FNV-1a, which can go on from any byte. It only has to tell whether an origin sent the same bytes twice. */
export function extendChecksum(checksum: number, bytes: Uint8Array): number {
  for (let index = 0; index < bytes.length; index++) checksum = Math.imul(checksum ^ bytes[index]!, 0x01000193);
  return checksum;
}

/** Wants the whole body, and hears exactly one of these. */
export interface Keeper {
  readonly limit: number;
  /** Readers see the end of the body only after this. */
  complete(body: Uint8Array): Promise<void>;
  tooLarge(): void;
  brokenOff(): void;
}

export interface Cursor {
  position: number;
  /** The bytes at `position` are gone. `checksum` is of those before it. */
  lost(checksum: number): void;
}

export class SharedBody {
  private readonly source: ReadableStreamDefaultReader<Uint8Array>;
  private readonly pages: Uint8Array[] = [];
  /** The positions in the body between which `pages` hold it. */
  private start = 0;
  private end = 0;
  private checksumOfDropped = EMPTY_CHECKSUM;
  private readonly cursors = new Set<Cursor>();
  private readonly mostLag: number;
  private keptWhole: boolean;
  private ended = false;
  private failure: { readonly error: unknown } | undefined = undefined;
  private reading: Promise<void> | undefined = undefined;

  /** `signal` says that nobody wants the rest. */
  constructor(
    body: ReadableStream<Uint8Array>,
    signal: AbortSignal,
    private keeper?: Keeper,
  ) {
    this.source = body.getReader();
    this.keptWhole = keeper !== undefined;
    this.mostLag = Math.max(keeper?.limit ?? 0, LEAST_LAG);
    if (signal.aborted) this.fail(signal.reason);
    else signal.addEventListener("abort", () => this.fail(signal.reason));
    void this.collect();
  }

  add(cursor: Cursor): void {
    if (this.start > 0) cursor.lost(EMPTY_CHECKSUM);
    else this.cursors.add(cursor);
  }

  delete(cursor: Cursor): void {
    this.cursors.delete(cursor);
  }

  /** A copy of the next bytes, at most `most` of them, or `undefined` at the end. */
  async read(cursor: Cursor, most = PAGE): Promise<Uint8Array<ArrayBuffer> | undefined> {
    while (cursor.position === this.end) {
      if (this.failure) throw this.failure.error;
      if (this.ended) return undefined;
      await this.advance();
    }
    if (!this.cursors.has(cursor)) return undefined;
    const offset = cursor.position % PAGE;
    const page = this.pages[Math.floor((cursor.position - this.start) / PAGE)]!;
    const bytes = page.slice(offset, offset + Math.min(most, this.end - cursor.position));
    cursor.position += bytes.length;
    if (!this.keptWhole) this.dropPagesBehind(cursor.position);
    return bytes;
  }

  private async collect(): Promise<void> {
    while (this.keeper) await this.advance();
  }

  private advance(): Promise<void> {
    return (this.reading ??= this.readChunk()
      .catch((error: unknown) => this.fail(error))
      .finally(() => (this.reading = undefined)));
  }

  private async readChunk(): Promise<void> {
    const { done, value } = await this.source.read();
    // A cancelled stream says that it is done, like a complete one.
    if (this.failure) return;
    if (done) {
      await this.dismissKeeper()?.complete(this.whole());
      this.ended = true;
      return;
    }
    this.append(value);
    if (this.keeper && this.end > this.keeper.limit) {
      this.keptWhole = false;
      this.dismissKeeper()!.tooLarge();
    }
  }

  private fail(error: unknown): void {
    if (this.ended || this.failure) return;
    this.failure = { error };
    this.dismissKeeper()?.brokenOff();
    this.source.cancel(error).catch(ignore);
  }

  private dismissKeeper(): Keeper | undefined {
    const { keeper } = this;
    this.keeper = undefined;
    return keeper;
  }

  private append(chunk: Uint8Array): void {
    for (let copied = 0; copied < chunk.length;) {
      const offset = this.end % PAGE;
      if (offset === 0) this.pages.push(new Uint8Array(PAGE));
      const part = chunk.subarray(copied, copied + PAGE - offset);
      this.pages.at(-1)!.set(part, offset);
      copied += part.length;
      this.end += part.length;
    }
  }

  private whole(): Uint8Array {
    const body = new Uint8Array(this.end);
    this.pages.forEach((page, index) => body.set(page.subarray(0, this.end - index * PAGE), index * PAGE));
    return body;
  }

  private dropPagesBehind(position: number): void {
    while (this.start + PAGE <= position) {
      const page = this.pages[0]!;
      const stragglers = [...this.cursors].filter((cursor) => cursor.position < this.start + PAGE);
      if (stragglers.length > 0 && position - this.start <= this.mostLag + PAGE) return;
      for (const cursor of stragglers) {
        this.cursors.delete(cursor);
        cursor.lost(extendChecksum(this.checksumOfDropped, page.subarray(0, cursor.position - this.start)));
      }
      // A lone reader has nobody to fall behind.
      if (this.cursors.size > 1) this.checksumOfDropped = extendChecksum(this.checksumOfDropped, page);
      this.pages.shift();
      this.start += PAGE;
    }
  }
}
