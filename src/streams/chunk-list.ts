// The chunks of a stream that is on its way in.
import { attempt } from "../base/task.js";
import type { Call } from "../core/extend.js";
import { flatten } from "../keys/flatten.js";
import { extendChecksum, type Backlog } from "../loads/shared-stream.js";
import { digestPath } from "../paths/path.js";
import { deepCopy } from "../values/copy.js";
import type { Definitions } from "../values/definitions.js";
import { kindOf } from "../values/kinds.js";
import { estimateSize } from "../values/size-estimate.js";

/** In bytes: a chunk's places in the lists. Without it, an endless stream of small numbers would weigh nothing. */
const CHUNK_OVERHEAD = 16;

/** A copy that later edits do not reach. An instance is shared, since it may have state that no copy would have. */
function copyData(chunk: unknown): unknown {
  return copy(chunk, (value) => kindOf(value).custom);
}

/** For what goes into the store of `call`, or comes out. One that copies instances anyway can have them copied. */
export function copyForStore(chunk: unknown, call: Call): unknown {
  const { traits, definitions } = call.storeState;
  return traits.persistent || traits.clones ? copy(chunk, undefined, definitions) : copyData(chunk);
}

function copy(chunk: unknown, isShared?: (value: object) => boolean, definitions?: Definitions): unknown {
  try {
    return deepCopy(chunk, isShared, definitions);
  } catch {
    // A getter threw. The write will fail too, and be reported.
    return chunk;
  }
}

export class ChunkList implements Backlog<unknown> {
  start = 0;
  end = 0;
  readonly pageLength = 1;
  /** Both begin at position `offset`. What is dropped is cut off in bulk, since `shift` copies a long array. */
  private chunks: unknown[] = [];
  private bytes = [0];
  private offset = 0;

  append(chunk: unknown): void {
    // A source may fill one buffer again and again.
    const held = copyData(chunk);
    this.chunks.push(held);
    this.bytes.push(this.bytesBefore(this.end++) + CHUNK_OVERHEAD + estimateSize(held, undefined));
  }

  dropPage(): void {
    this.chunks[this.start++ - this.offset] = undefined;
    const dropped = this.start - this.offset;
    if (dropped < this.end - this.start) return;
    this.chunks = this.chunks.slice(dropped);
    this.bytes = this.bytes.slice(dropped);
    this.offset = this.start;
  }

  copy(position: number): unknown {
    return copyData(this.chunks[position - this.offset]);
  }

  lengthOf(): number {
    return 1;
  }

  bytesBefore(position: number): number {
    return this.bytes[position - this.offset]!;
  }

  /** Chunks are compared as arguments are. One that cannot be read so equals no other. */
  extendChecksum(checksum: number, chunk: unknown): number {
    const reading = { functionName: "", rootName: "chunk", persistent: false };
    const text = attempt(
      () => digestPath("", flatten([chunk], reading)),
      () => String(Math.random()),
    ) as string;
    return extendChecksum(checksum, new TextEncoder().encode(text));
  }
}
