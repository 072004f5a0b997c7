/// <reference lib="esnext.disposable" preserve="true" />
import type { StoreEvent } from "../../base/events.js";
import type { Duration, Size } from "../../base/units.js";
import type { ListedType } from "../../values/definitions.js";
import type { KeyMissing } from "./missing.js";

/** What a miss gives. Use one or the other. */
export interface MissOptions<Missing> {
  /** What `get` returns on a miss. Storing this very value throws. Default: `KEY_MISSING`. */
  missing?: Missing;
  /** Called on each miss of `get`, in place of `missing`. Its result is returned, and not stored. */
  onMissing?: ((key: string) => Missing) | undefined;
}

export interface SetOptions {
  /** This entry's lifetime. If the store's `maxAge` is shorter, that wins. */
  maxAge?: Duration | undefined;
  /** Names by which `invalidateTags` finds this entry. */
  tags?: readonly string[] | undefined;
}

/** For `setMany`: a key and its value, with options if it has its own. */
export type KeyValue = readonly [key: string, value: unknown, options?: SetOptions];

/** The options of every store. */
export interface StoreOptions<Missing = KeyMissing> extends MissOptions<Missing> {
  /** How long an entry lasts after it was written. Reads never extend it. Default: `Infinity`. */
  maxAge?: Duration | undefined;
  /**
   * The classes whose instances a persistent store gives back as instances, and the results of `defineType`, which also
   * serve keys and copies. Default: none.
   */
  classes?: readonly ListedType[] | undefined;
  /** A path or a writable stream that gets one timestamped line for each operation and removal. */
  logfile?: string | URL | { write(line: string): unknown } | undefined;
  /** Hears of each hit, miss, write, removal and failure. With it, failures are not printed as warnings. */
  onEvent?: ((event: StoreEvent) => unknown) | undefined;
}

/** The options of a store that keeps itself within limits. */
export interface BoundedStoreOptions<Missing = KeyMissing> extends StoreOptions<Missing> {
  /** Total bytes. Default: 1 GiB on disk; in memory 512 MiB, and a quarter of the heap for all such stores together. */
  maxSize?: Size | undefined;
  /** Number of entries. Default: `Infinity`. */
  maxN?: number | undefined;
}

/** A store's configuration, with durations in milliseconds and sizes in bytes. */
export interface StoreInfo {
  /** The kind of store, such as "memory", "disk", "layered" or "redis". */
  readonly type: string;
  readonly maxAge: number;
  readonly maxN?: number;
  readonly maxSize?: number;
  readonly evict?: string;
  readonly dir?: string;
  readonly layers?: readonly StoreInfo[];
  readonly [setting: string]: unknown;
}

/** What this store object has done since it was made. Other processes count for themselves. */
export interface StoreStats {
  hits: number;
  misses: number;
  sets: number;
  evictions: number;
  expirations: number;
  errors: number;
}

/** A store that answers at once. Keys are non-empty strings of up to 16,384 characters. */
export interface Store<Missing = KeyMissing> {
  /** The value, or the store's miss result. An entry that has expired or cannot be read is a miss. */
  get<Value = unknown>(key: string): Value | Missing;
  get<Value = unknown, Fallback = Value>(key: string, options: MissOptions<Fallback>): Value | Fallback;
  /** This form can also be called on an {@link AnyStore}. */
  get(key: string, options?: MissOptions<unknown>): unknown;
  /** Stores, then prunes. False, with any older value gone, if this value alone exceeds the limits. */
  set(key: string, value: unknown, options?: SetOptions): boolean;
  /** What `get` gives for each key, in the order asked. Redis takes one round trip, and a layer passes down its misses. */
  getMany<Value = unknown>(keys: Iterable<string>): (Value | Missing)[];
  getMany<Value = unknown, Fallback = Value>(
    keys: Iterable<string>,
    options: MissOptions<Fallback>,
  ): (Value | Fallback)[];
  /** This form can also be called on an {@link AnyStore}. */
  getMany(keys: Iterable<string>, options?: MissOptions<unknown>): unknown[];
  /** `set` for each entry, or each of a Map's. It is not atomic: if one fails, the others are stored before it throws. */
  setMany(entries: Iterable<KeyValue>, options?: SetOptions): boolean[];
  /** True for a live entry. Does not count as a use. */
  exists(key: string): boolean;
  /** Returns whether there was an entry. */
  remove(key: string): boolean;
  /** The number of live entries. */
  size(): number;
  /** The keys of live entries, in no particular order. */
  keys(): string[];
  /** Removes what has expired, then by policy down to `maxN` and `maxSize`. Returns how many. */
  prune(): number;
  /** Removes the policy's next `n` victims (default 1) and returns their keys. */
  evict(n?: number): string[];
  /** Removes every entry that has one of these tags. */
  invalidateTags(...tags: string[]): void;
  /** Empties the store, which stays usable. */
  reset(): void;
  /** Empties the store and removes its directory. Repeatable. Any other later use throws. */
  destroy(): void;
  /**
   * Lets go of files and connections, and keeps the data. A later call opens them again. If it is awaited, it also
   * waits up to 10 s for the refreshes and writes that are under way.
   */
  close(): void;
  info(): StoreInfo;
  stats(): StoreStats;
  [Symbol.dispose](): void;
}

/** The same contract as {@link Store}, returning promises. Bad input rejects. */
export interface AsyncStore<Missing = KeyMissing> {
  /** The value, or the store's miss result. An entry that has expired or cannot be read is a miss. */
  get<Value = unknown>(key: string): Promise<Value | Awaited<Missing>>;
  get<Value = unknown, Fallback = Value>(
    key: string,
    options: MissOptions<Fallback>,
  ): Promise<Value | Awaited<Fallback>>;
  /** This form can also be called on an {@link AnyStore}. */
  get(key: string, options?: MissOptions<unknown>): Promise<unknown>;
  set(key: string, value: unknown, options?: SetOptions): Promise<boolean>;
  getMany<Value = unknown>(keys: Iterable<string>): Promise<(Value | Awaited<Missing>)[]>;
  getMany<Value = unknown, Fallback = Value>(
    keys: Iterable<string>,
    options: MissOptions<Fallback>,
  ): Promise<(Value | Awaited<Fallback>)[]>;
  /** This form can also be called on an {@link AnyStore}. */
  getMany(keys: Iterable<string>, options?: MissOptions<unknown>): Promise<unknown[]>;
  setMany(entries: Iterable<KeyValue>, options?: SetOptions): Promise<boolean[]>;
  exists(key: string): Promise<boolean>;
  remove(key: string): Promise<boolean>;
  size(): Promise<number>;
  keys(): Promise<string[]>;
  prune(): Promise<number>;
  evict(n?: number): Promise<string[]>;
  invalidateTags(...tags: string[]): Promise<void>;
  reset(): Promise<void>;
  destroy(): Promise<void>;
  close(): Promise<void>;
  info(): Promise<StoreInfo>;
  stats(): Promise<StoreStats>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** A store of either kind, whatever it returns on a miss. */
export type AnyStore = Store<unknown> | AsyncStore<unknown>;
