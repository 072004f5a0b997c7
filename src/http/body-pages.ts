// The bytes of a body that is on its way in.
import { extendChecksum, SharedStream, type Backlog, type Keeper } from "../loads/shared-stream.js";

/** Chunks are copied into pages, so that a million tiny ones take no more memory than their bytes. */
const PAGE = 32 * 1024;

export type SharedBody = SharedStream<Uint8Array>;

export function shareBody(
  body: ReadableStream<Uint8Array>,
  signal: AbortSignal,
  pages = new BodyPages(),
  keeper?: Keeper,
): SharedBody {
  return new SharedStream<Uint8Array>(body.getReader(), pages, signal, keeper);
}

export class BodyPages implements Backlog<Uint8Array> {
  start = 0;
  end = 0;
  readonly pageLength = PAGE;
  readonly extendChecksum = extendChecksum;
  private readonly pages: Uint8Array[] = [];

  append(chunk: Uint8Array): void {
    for (let copied = 0; copied < chunk.length;) {
      const offset = this.end % PAGE;
      if (offset === 0) this.pages.push(new Uint8Array(PAGE));
      const part = chunk.subarray(copied, copied + PAGE - offset);
      this.pages.at(-1)!.set(part, offset);
      copied += part.length;
      this.end += part.length;
    }
  }

  dropPage(): void {
    this.pages.shift();
    this.start += PAGE;
  }

  copy(position: number, most: number): Uint8Array {
    const offset = position % PAGE;
    const page = this.pages[Math.floor((position - this.start) / PAGE)]!;
    return page.slice(offset, offset + Math.min(most, this.end - position));
  }

  lengthOf(bytes: Uint8Array): number {
    return bytes.length;
  }

  bytesBefore(position: number): number {
    return position;
  }

  /** While no page has been dropped. */
  whole(): Uint8Array {
    const body = new Uint8Array(this.end);
    this.pages.forEach((page, index) => body.set(page.subarray(0, this.end - index * PAGE), index * PAGE));
    return body;
  }
}
