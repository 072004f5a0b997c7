import type { Duration } from "../base/units.js";
import type { StoreSource } from "../decorators/types.js";
import type { AsyncCacheControls, CacheControls, MemoizeOptions, StoreOrMap } from "../memoize/types.js";
import type { AnyStore, AsyncStore } from "../stores/contract/types.js";

/** What a batch function gives: a list or a Map. An `Error` in an id's place rejects that id alone. */
export type BatchAnswer<Item = unknown> = readonly Item[] | ReadonlyMap<unknown, Item>;

/** What an answer holds, but for its errors. */
export type ItemOf<Answer> = Answer extends BatchAnswer<infer Item> ? WithoutErrors<Awaited<Item>> : never;

/** A row with a `name` and a `message` has the shape of an error too, but no `stack`. */
type WithoutErrors<Item> = Item extends Error ? ("stack" extends keyof Item ? never : Item) : Item;

/** One id's result. A Map, or a list that is read by `idOf`, may have left the id out. */
export type ResultIn<Answer, Matched> =
  ItemOf<Answer> | (Answer extends readonly unknown[] ? (unknown extends Matched ? never : undefined) : undefined);

/** How a function that loads many ids at once is cached. Each option of `memoize` applies to each id. */
export interface MemoizeBatchOptions<
  Args extends readonly unknown[] = unknown[],
  Result = unknown,
  Self = unknown,
> extends Omit<MemoizeOptions<Args, Result, Self>, "async"> {
  /** Gives the id of an item, for a function that answers in any order. Default: a list is in the order asked. */
  idOf?: ((item: NonNullable<Result>) => unknown) | undefined;
  /** The most ids that the function gets at once. Default: `Infinity`. */
  maxBatchSize?: number | undefined;
  /**
   * How long to collect calls: a string such as `"5ms"`, or milliseconds. A full batch does not wait. Default: 0, which
   * is until the end of this turn of the event loop.
   */
  batchDelay?: Duration | undefined;
}

/** The options of `@CachedBatch`: a store, and every option of `memoizeBatch`. */
export interface CachedBatchOptions<
  Self = unknown,
  Args extends readonly unknown[] = unknown[],
  Result = unknown,
  Held = StoreOrMap,
> extends MemoizeBatchOptions<Args, Result, Self> {
  /**
   * Says that a method without the `async` keyword returns a promise, so that its first call too waits for the end of
   * the turn. Default: `false`, and the method is run on the spot until it has returned one.
   */
  async?: boolean | undefined;
  /**
   * Where results are kept: a store, or a function that takes one from the instance at each call.
   * Default: bounded memory, which is freed with each instance.
   */
  store?: StoreSource<Self, Held> | undefined;
}

/** What `memoizeBatch` makes of a function: one id in, one result out. */
export interface MemoizedBatch<Id, Rest extends unknown[], Result, Self = unknown, Held = AnyStore> {
  (this: Self, id: Id, ...rest: Rest): Promise<Result>;
  /** The results in the order asked. It rejects if any id does. */
  many(ids: Iterable<Id>, ...rest: Rest): Promise<Result[]>;
  readonly cache: [Held] extends [AsyncStore<unknown>]
    ? AsyncCacheControls<(id: Id, ...rest: Rest) => Promise<Result>, Held>
    : CacheControls<(id: Id, ...rest: Rest) => Promise<Result>, Held extends AnyStore ? Held : AnyStore>;
}
