import { specFrom } from "../memoize/memoize.js";
import type { StoreOrMap } from "../memoize/types.js";
import type { Store } from "../stores/contract/types.js";
import { wrapStream } from "./stream-call.js";
import { STREAM_CHECKS, StreamFunction } from "./stream-function.js";
import type { MemoizedStream, MemoizeStreamOptions, StreamOf } from "./types.js";

/**
 * A function that streams as `fn` does, and runs it once for each distinct list of arguments. The first caller reads
 * live, a later one starts from the first chunk, and the chunks are stored once the stream has ended well.
 */
export function memoizeStream<Args extends unknown[], Chunk, Self = unknown, Held extends StoreOrMap = Store>(
  fn: (this: Self, ...args: Args) => StreamOf<Chunk> | PromiseLike<StreamOf<Chunk>>,
  store: Held | undefined,
  options?: NoInfer<MemoizeStreamOptions<Args, Chunk, Self>>,
): MemoizedStream<Args, Chunk, Self, NoInfer<Held>>;
/**
 * A function that streams as `fn` does, and runs it once for each distinct list of arguments. The first caller reads
 * live, a later one starts from the first chunk, and the chunks are stored once the stream has ended well.
 *
 * @example
 * const complete = memoizeStream((prompt: string) => llm.stream(prompt), { store, maxAge: "1d" });
 * for await (const chunk of complete("Hello")) process.stdout.write(chunk.text);
 */
export function memoizeStream<Args extends unknown[], Chunk, Self = unknown, Held extends StoreOrMap = Store>(
  fn: (this: Self, ...args: Args) => StreamOf<Chunk> | PromiseLike<StreamOf<Chunk>>,
  options?: NoInfer<MemoizeStreamOptions<Args, Chunk, Self>> & {
    /** Where chunks are kept. Default: bounded memory, which is freed with the function. */
    store?: Held | undefined;
  },
): MemoizedStream<Args, Chunk, Self, NoInfer<Held>>;
export function memoizeStream(fn: unknown, storeOrOptions?: unknown, options?: unknown): unknown {
  const streaming = new StreamFunction(specFrom("memoizeStream", fn, storeOrOptions, options, STREAM_CHECKS));
  return streaming.standBehindWithControls(wrapStream(streaming));
}
