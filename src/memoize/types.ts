import type { CacheEvent } from "../base/events.js";
import type { Duration } from "../base/units.js";
import type { AnyStore } from "../stores/contract/types.js";

/** Any function at all. */
export type AnyFunction = (...args: never[]) => unknown;

/** What `Fn` returns, or resolves to. */
export type ResultOf<Fn extends AnyFunction> = Awaited<ReturnType<Fn>>;

/** How a function with these arguments and this result is cached. */
export interface MemoizeOptions<Args extends readonly unknown[] = never[], Result = never> {
  /**
   * How long a result stays fresh, from when it arrived. Lowering a fixed one affects entries already stored.
   * Default: `Infinity`.
   */
  maxAge?: Duration | ((result: Result, ...args: Args) => Duration);
  /** Returns what to key on in place of the arguments. */
  key?: (...args: Args) => unknown;
  /** Replaces the hashing: calls that give the same string share an entry. With `key`, it gets `[key(...args)]`. */
  hash?: (args: Args) => string;
  /** Identifies the function across restarts and edits. Functions with one name share their entries. */
  name?: string;
  /** Results of another version are not served. In a persistent store the default is a fingerprint of the source. */
  version?: string | number;
  /** Whether to keep this result. Default: every result, and no error. */
  cacheIf?: (result: Result, ...args: Args) => boolean;
  /** Names by which `store.invalidateTags` finds a result. */
  tags?: readonly string[] | ((result: Result, ...args: Args) => readonly string[]);
  /** For this long after `maxAge`, answers at once with the old result and refreshes it in the background. Default: 0. */
  staleWhileRevalidate?: Duration;
  /** For this long after `maxAge`, answers with the old result if the load fails or times out. Default: 0. */
  staleIfError?: Duration;
  /** The longest that a caller waits for a promise. The load goes on, and may fill the cache. Default: `Infinity`. */
  timeout?: Duration;
  /** Says that the function returns a promise, if it has no `async` keyword to show it. */
  async?: boolean;
  /**
   * On disk and Redis, one process loads and the others wait for it. Default: true for a function known to be async.
   * A sync function must ask for it, since its wait blocks the thread.
   */
  lock?: boolean;
  /** How long to wait for another process before loading anyway. Default: `"30s"`. */
  lockTimeout?: Duration;
  /**
   * Who shares results when the function uses `this`: each receiver has its own (`"instance"`, the default), all of
   * a class share theirs (`"class"`), or those for which a function of the receiver gives equal values.
   */
  scope?: "instance" | "class" | ((self: never) => unknown);
  /** Hears of each hit, miss, load and failure. With it, failures of the cache are not printed as warnings. */
  onEvent?: (event: CacheEvent) => unknown;
}

/** A stored result, as `inspect` shows it. */
export interface Inspection<Result> {
  value: Result;
  /** Milliseconds since the result arrived. */
  age: number;
  /** Past `maxAge`, and kept for `staleWhileRevalidate` or `staleIfError`. */
  stale: boolean;
  tags: readonly string[];
}

/** What one memoized function has done in this process. For a method, over all instances. */
export interface FunctionStats {
  /** Calls answered with a fresh result. */
  hits: number;
  /** Calls that had to load, or wait for a load. */
  misses: number;
  /** Calls answered at once with a stale result. */
  staleHits: number;
  /** The share of calls that did not miss, from 0 to 1. */
  hitRatio: number;
  /** Runs of the function. */
  loads: number;
  /** Runs that threw or rejected. */
  loadErrors: number;
  /** Milliseconds spent in all runs. */
  loadTime: number;
  /** Failures of the cache: a store, a codec or a callback. */
  errors: number;
}

/** Looks into, and changes, the results of one function. */
export interface CacheControls<Fn extends AnyFunction> {
  /** Whether a fresh result is stored. Does not count as a use. */
  has(...args: Parameters<Fn>): boolean;
  /** Drops the result, also that of a load under way. Returns whether one was stored. */
  invalidate(...args: Parameters<Fn>): boolean;
  /** Runs the function and stores its result. The old one stays until then, and if the run fails. */
  refresh(...args: Parameters<Fn>): ReturnType<Fn>;
  /** Stores `value` as the result for `args`. Returns whether it was kept. */
  set(args: Readonly<Parameters<Fn>>, value: ResultOf<Fn>): boolean;
  /** The stored result, fresh or stale. Does not count as a use. */
  inspect(...args: Parameters<Fn>): Inspection<ResultOf<Fn>> | undefined;
  /** The key, as the store and its events have it. */
  key(...args: Parameters<Fn>): string;
  /** Drops this function's results and no others. */
  clear(): void;
  stats(): FunctionStats;
  readonly store: AnyStore;
}

/** The same as {@link CacheControls}, returning promises. */
export interface AsyncCacheControls<Fn extends AnyFunction> {
  has(...args: Parameters<Fn>): Promise<boolean>;
  invalidate(...args: Parameters<Fn>): Promise<boolean>;
  refresh(...args: Parameters<Fn>): Promise<ResultOf<Fn>>;
  set(args: Readonly<Parameters<Fn>>, value: ResultOf<Fn>): Promise<boolean>;
  inspect(...args: Parameters<Fn>): Promise<Inspection<ResultOf<Fn>> | undefined>;
  key(...args: Parameters<Fn>): Promise<string>;
  clear(): Promise<void>;
  stats(): Promise<FunctionStats>;
  readonly store: AnyStore;
}

/** `Fn` itself, with its controls and the store that it was given. */
export type Memoized<Fn extends AnyFunction, Held = unknown> = Fn & {
  readonly cache: { readonly store: Held } & CacheControls<Fn>;
};

/** `Fn` over an AsyncStore, where even a sync function returns a promise. */
export type AsyncMemoized<Fn extends AnyFunction, Held = unknown> = (ReturnType<Fn> extends Promise<unknown>
  ? Fn
  : (this: ThisParameterType<Fn>, ...args: Parameters<Fn>) => Promise<ResultOf<Fn>>) & {
  readonly cache: { readonly store: Held } & AsyncCacheControls<Fn>;
};
