import type { Duration, Size } from "../base/units.js";
import type { StoreSource } from "../decorators/types.js";
import type { AsyncCacheControls, CacheControls, MemoizeOptions, StoreOrMap } from "../memoize/types.js";
import type { AnyStore, AsyncStore } from "../stores/contract/types.js";

/** An async iterable, which a Node.js stream is, or a web stream. */
export type StreamOf<Chunk> = AsyncIterable<Chunk> | ReadableStream<Chunk>;

/** How a function that gives streams is cached. Wherever an option speaks of the result, that is the array of chunks. */
export interface MemoizeStreamOptions<
  Args extends readonly unknown[] = unknown[],
  Chunk = unknown,
  Self = unknown,
> extends Omit<MemoizeOptions<Args, Chunk[], Self>, "async" | "timeout"> {
  /**
   * The largest stream that is stored, by the memory that its chunks take: bytes, or a string such as `"1MB"`. A
   * larger one goes on uncached. Default: 16 MiB.
   */
  maxStreamSize?: Size | undefined;
  /**
   * The longest wait for the source's next chunk, after which the stream fails: a string such as `"30s"`, or
   * milliseconds. It is also the default of `lockTimeout`. Default: `Infinity`.
   */
  timeout?: Duration | undefined;
}

/** The options of `@CachedStream`: a store, and every option of `memoizeStream`. */
export interface CachedStreamOptions<
  Self = unknown,
  Args extends readonly unknown[] = unknown[],
  Chunk = unknown,
> extends MemoizeStreamOptions<Args, Chunk, Self> {
  /**
   * Where chunks are kept: a store, or a function that takes one from the instance at each call.
   * Default: bounded memory, which is freed with each instance.
   */
  store?: StoreSource<Self, StoreOrMap> | undefined;
}

/** What `memoizeStream` makes of a function. Its controls deal in arrays of chunks. */
export interface MemoizedStream<Args extends unknown[], Chunk, Self = unknown, Held = AnyStore> {
  (this: Self, ...args: Args): AsyncGenerator<Chunk, unknown, undefined>;
  readonly cache: Omit<
    [Held] extends [AsyncStore<unknown>]
      ? AsyncCacheControls<(...args: Args) => Chunk[], Held>
      : CacheControls<(...args: Args) => Chunk[], Held extends AnyStore ? Held : AnyStore>,
    "refresh"
  > & {
    /** Reads a new stream to its end and stores it. Gives its chunks, or `undefined` past `maxStreamSize`. */
    refresh(...args: Args): Promise<Chunk[] | undefined>;
  };
}
