import type { CacheEvent } from "../base/events.js";
import type { Duration } from "../base/units.js";
import type { AnyStore, AsyncStore, Store } from "../stores/contract/types.js";
import type { MapLike } from "../stores/custom/map.js";
import type { Dependency } from "../options/depends-on.js";
import type { StandardSchema } from "../options/schema.js";

/** Any function at all. */
export type AnyFunction = (...args: never[]) => unknown;

/** A store, or a map to use as one. */
export type StoreOrMap = AnyStore | MapLike;

/**
 * The arguments and the return type of each of the last eight overloads, where `Parameters` and `ReturnType` see only
 * the last. TypeScript has no way to ask for all of them, but repeats the first if there are fewer.
 */
type Overloads<Fn> = Fn extends {
  (...args: infer A1): infer R1;
  (...args: infer A2): infer R2;
  (...args: infer A3): infer R3;
  (...args: infer A4): infer R4;
  (...args: infer A5): infer R5;
  (...args: infer A6): infer R6;
  (...args: infer A7): infer R7;
  (...args: infer A8): infer R8;
}
  ? [[A1, R1], [A2, R2], [A3, R3], [A4, R4], [A5, R5], [A6, R6], [A7, R7], [A8, R8]]
  : [[never[], unknown]];

/** The arguments of `Fn`, in any of its overloads. */
export type ArgumentsOf<Fn> = Overloads<Fn>[number][0];

type Head<Args extends readonly unknown[]> = Args extends readonly [] ? undefined : Args[0];
type Tail<Args> = Args extends readonly [unknown?, ...infer Rest] ? Rest : [];

/** Several lists of arguments as one, position by position. */
type Merged<Args extends readonly unknown[]> = [Args] extends [Tail<Args>]
  ? Args[number][]
  : [Head<Args>, ...Merged<Tail<Args>>];

/** The parameters of a callback that gets the arguments of `Fn`. With a union of lists it could not leave any out. */
export type CallbackArguments<Fn> = Fn extends (...args: infer Last) => unknown
  ? ((...args: Last) => void) extends (...args: ArgumentsOf<Fn>) => void
    ? Last
    : Merged<ArgumentsOf<Fn>>
  : never[];

/** What `Fn` returns, in any of its overloads. */
export type ReturnedBy<Fn> = Overloads<Fn>[number][1];

/** What `Fn` returns, or resolves to. */
export type ResultOf<Fn> = Awaited<ReturnedBy<Fn>>;

/** The same, in a form that also takes a `T` where a generic function returns `Promise<T>`. */
type Settable<Fn> = ResultOf<Fn> | (ReturnedBy<Fn> extends Promise<infer Result> ? Result : never);

/** How a function with these arguments and this result is cached. */
export interface MemoizeOptions<Args extends readonly unknown[] = unknown[], Result = unknown, Self = unknown> {
  /**
   * How long a result stays fresh, from when it arrived. Lowering a fixed one affects entries already stored.
   * Default: `Infinity`.
   */
  maxAge?: Duration | ((result: Result, ...args: Args) => Duration) | undefined;
  /** Returns what to key on in place of the arguments. Default: every argument counts. */
  key?: ((...args: Args) => unknown) | undefined;
  /** Replaces the hashing: calls that give the same string share an entry. With `key`, it gets `[key(...args)]`. */
  hash?: ((args: Args) => string) | undefined;
  /**
   * Identifies the function across restarts and edits. Functions with one name and version share their entries.
   * Default: in memory each function is its own, and in a persistent store it is known by its own name and source.
   */
  name?: string | undefined;
  /** Results of another version are not served. In a persistent store the default is a fingerprint of the source. */
  version?: string | number | undefined;
  /** Whether to keep this result. Default: every result, and no error. */
  cacheIf?: ((result: Result, ...args: Args) => boolean | null | undefined) | undefined;
  /** Names by which `store.invalidateTags` finds a result. Default: none. */
  tags?: readonly string[] | ((result: Result, ...args: Args) => readonly string[]) | undefined;
  /** For this long after `maxAge`, answers at once with the old result and refreshes it in the background. Default: 0. */
  staleWhileRevalidate?: Duration | undefined;
  /** For this long after `maxAge`, answers with the old result if the load fails or times out. Default: 0. */
  staleIfError?: Duration | undefined;
  /** The longest that a caller waits for a promise. The load goes on, and may fill the cache. Default: `Infinity`. */
  timeout?: Duration | undefined;
  /** Says that the function returns a promise, if it has no `async` keyword to show it. Default: false. */
  async?: boolean | undefined;
  /**
   * On disk and Redis, one process loads and the others wait for it. Default: true for a function known to be async.
   * A sync function must ask for it, since its wait blocks the thread.
   */
  lock?: boolean | undefined;
  /** How long to wait for another process before loading anyway. Default: `"30s"`. */
  lockTimeout?: Duration | undefined;
  /**
   * Who shares the results of a method, or of a function that uses `this`: those for which a function gives equal values
   * at each call; each instance by itself (`"instance"`); or `"class"`, where every user of the class sees the same
   * results. Default: a result follows the fields that the method reads, and the credentials of the clients that it uses.
   */
  scope?: "instance" | "class" | ((self: Self) => unknown) | undefined;
  /** Where the cache would have to guess whose result it is, throws and asks for `scope` or `name`. Default: false. */
  strict?: boolean | undefined;
  /**
   * Objects with their properties in another order are other arguments. Default: false, where order counts only under
   * a name such as `sort` or `orderBy`.
   */
  propertyOrder?: boolean | undefined;
  /**
   * Is handed all work that outlives a call, such as a refresh in the background, on a host that would otherwise end it:
   * `waitUntil` on Workers and Vercel, `after` in Next.js. Default: none.
   */
  waitUntil?: ((work: Promise<void>) => unknown) | undefined;
  /**
   * A Standard Schema that checks what a persistent store gives back. A result that fails is a miss and an `error` event.
   * Its output is not used: a hit gives the result as it was stored. Default: none.
   */
  schema?: StandardSchema | undefined;
  /** What else a result depends on, from `memostash/dependencies`. When one changes, it is dropped. Default: nothing. */
  dependsOn?: readonly Dependency<Result, Args>[] | undefined;
  /** Hears of each hit, miss, load and failure. With it, failures of the cache are not printed as warnings. */
  onEvent?: ((event: CacheEvent) => unknown) | undefined;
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

/** What a call would find, as `explain` tells it. It holds no argument, result or value of a field. */
export interface Explanation {
  /** Whether the call would be answered without waiting for the function. */
  hit: boolean;
  /**
   * `"not stored"` also covers a result that was removed, and one that the store has dropped since it expired.
   * `"identity"` is that, for a call with an argument that counts by identity.
   */
  reason:
    | "fresh"
    | "stale"
    | "not stored"
    | "identity"
    | "expired"
    | "another version"
    | "dependency"
    | "schema"
    | "invalidated";
  /** All of it in a sentence or two, for people. */
  message: string;
  /** Where the arguments hold something that only the very same object matches, such as `"args[0].onDone"`. */
  byIdentity: readonly string[];
  /** What tells this receiver's results from those of others, such as `"this.userId"`. */
  scope: readonly string[];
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
export interface CacheControls<Fn extends AnyFunction, Held = AnyStore> {
  /** Whether a fresh result is stored. Does not count as a use. */
  has(...args: ArgumentsOf<Fn>): boolean;
  /** Drops the result, also that of a load under way. Returns whether one was stored. */
  invalidate(...args: ArgumentsOf<Fn>): boolean;
  /**
   * Makes the result stale and keeps it, for `staleWhileRevalidate` and `staleIfError` to use. Without those it is
   * dropped. Like `invalidate`, it wins against a load under way. Returns whether one was stored.
   */
  expire(...args: ArgumentsOf<Fn>): boolean;
  /** Whether this call would hit, and why not. It runs and counts nothing. */
  explain(...args: ArgumentsOf<Fn>): Explanation;
  /** Runs the function and stores its result. The old one stays until then, and if the run fails. */
  refresh(...args: ArgumentsOf<Fn>): ReturnedBy<Fn>;
  /** Stores `value` as the result for `args`. Returns whether it was kept. */
  set(args: Readonly<ArgumentsOf<Fn>>, value: Settable<Fn>): boolean;
  /** The stored result, fresh or stale. Does not count as a use. */
  inspect(...args: ArgumentsOf<Fn>): Inspection<ResultOf<Fn>> | undefined;
  /** The key, as the store and its events have it. */
  key(...args: ArgumentsOf<Fn>): string;
  /** Drops this function's results and no others. */
  clear(): void;
  stats(): FunctionStats;
  readonly store: Held;
}

/** The same as {@link CacheControls}, returning promises. */
export interface AsyncCacheControls<Fn extends AnyFunction, Held = AnyStore> {
  has(...args: ArgumentsOf<Fn>): Promise<boolean>;
  invalidate(...args: ArgumentsOf<Fn>): Promise<boolean>;
  expire(...args: ArgumentsOf<Fn>): Promise<boolean>;
  explain(...args: ArgumentsOf<Fn>): Promise<Explanation>;
  refresh(...args: ArgumentsOf<Fn>): Promise<ResultOf<Fn>>;
  set(args: Readonly<ArgumentsOf<Fn>>, value: Settable<Fn>): Promise<boolean>;
  inspect(...args: ArgumentsOf<Fn>): Promise<Inspection<ResultOf<Fn>> | undefined>;
  key(...args: ArgumentsOf<Fn>): Promise<string>;
  clear(): Promise<void>;
  stats(): Promise<FunctionStats>;
  readonly store: Held;
}

/** `Fn` itself, with its controls and the store that it was given. */
export type Memoized<Fn extends AnyFunction, Held = AnyStore> = Fn & {
  readonly cache: CacheControls<Fn, Held>;
};

type Promising<Overload, Self> = Overload extends [infer Args extends readonly unknown[], infer Returned]
  ? (this: Self, ...args: Args) => Promise<Awaited<Returned>>
  : never;

/** A function with all of these overloads, in their order, each returning a promise. */
type AllPromising<List, Self> = List extends [infer First, ...infer Rest]
  ? Promising<First, Self> & AllPromising<Rest, Self>
  : unknown;

/** `Fn` over an AsyncStore, where even a sync function returns a promise. */
export type AsyncMemoized<Fn extends AnyFunction, Held = AnyStore> = ([ReturnedBy<Fn>] extends [Promise<unknown>]
  ? Fn
  : AllPromising<Overloads<Fn>, ThisParameterType<Fn>>) & {
  readonly cache: AsyncCacheControls<Fn, Held>;
};

/**
 * What `memoize` makes of `Fn` over this store. If that may be of either kind, await every answer.
 * Going through `Given` keeps `Held` from being inferred from where the result is assigned.
 */
export type MemoizedOver<Fn extends AnyFunction, Held> = Held extends infer Given extends Store<unknown>
  ? Memoized<Fn, Given>
  : Held extends infer Given extends AsyncStore<unknown>
    ? AsyncMemoized<Fn, Given>
    : Memoized<Fn, Store>;
