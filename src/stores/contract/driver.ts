import type { MaybePromise } from "../../base/task.js";
import type { Path } from "../../paths/path.js";
import type { Entry } from "./entry.js";
import type { WriteGuard } from "./write-guard.js";

/**
 * The part of a store that differs from one kind to the next. Validation, counters, the order of operations and
 * invalidation within this process are the engine's. A driver reports the entries that it removes to
 * `StoreState.removed`, and raises a failure of its medium as a CacheError.
 */
export interface Driver {
  /** The live entry. An expired one is removed. `use` says whether this counts for the eviction order. */
  read(key: string, use: boolean): MaybePromise<Entry | undefined>;
  /** As `read` for each key, in the order asked, where that is cheaper than one by one. */
  readMany?(keys: readonly string[], use: boolean): MaybePromise<(Entry | undefined)[]>;
  /** Whether the key has an entry that has expired and is not yet removed. It removes and counts nothing. */
  holdsExpired?(key: string): MaybePromise<boolean>;
  /**
   * False, with any older entry gone, if this one is too large or has expired already. Under the guard of a load,
   * false with nothing touched and the guard revoked, if another process has invalidated it.
   */
  write(key: string, entry: Entry, guard: WriteGuard | undefined): MaybePromise<boolean>;
  remove(key: string): MaybePromise<boolean>;
  removeTagged(tags: readonly string[]): MaybePromise<void>;
  /** With an empty prefix, everything. */
  removePrefixed(prefix: string): MaybePromise<void>;
  keys(): MaybePromise<string[]>;
  /** Where counting is cheaper than listing. */
  size?(): MaybePromise<number>;
  /** Both return the keys that they removed. */
  prune(): MaybePromise<string[]>;
  evict(count: number): MaybePromise<string[]>;
  /** A later operation opens again what it needs. */
  close?(): MaybePromise<void>;
  /** Removes the entries and whatever held them. */
  destroy(): MaybePromise<void>;

  /** Makes `knowsTag` true in every process, for a day at least and for as long as an entry has the tag. */
  pinTag?(tag: string): MaybePromise<void>;
  /** One cheap read, which may err towards yes. Default: yes. */
  knowsTag?(tag: string): MaybePromise<boolean>;

  // The rest is for stores that other processes use too.

  /** Precedes each read of a faster layer, to pass on others' changes (`StoreState.changedElsewhere`). Must be cheap. */
  poll?(): MaybePromise<void>;
  /** Whether `poll` has anything to do at the time `now`. Every hit in a memory layer asks. Default: it has. */
  pollIsDue?(now: number): boolean;
  /**
   * A load is about to start: from now on others' invalidations must reach `guard`. If `exclusive`, takes the key's
   * lock, or else marks the guard as contended. It does not wait, and a lock of this very thread is no contention.
   */
  claim?(guard: WriteGuard, exclusive: boolean): MaybePromise<void>;
  /** Revokes `guard` if another process has invalidated it by now. */
  confirm?(guard: WriteGuard): MaybePromise<void>;
  /** The load is overdue. Others may start theirs, though it may yet write. */
  unlock?(guard: WriteGuard): MaybePromise<void>;
  /** The load is over. Gives up all that `claim` took. */
  release?(guard: WriteGuard): MaybePromise<void>;
}

/** What a memoized function needs of a store, whether its keys are strings or, in memory, bare arguments. */
export interface EntryAccess<Key extends Path = Path> {
  /** A counted use. */
  read(key: Key): MaybePromise<Entry | undefined>;
  peek(key: Key): MaybePromise<Entry | undefined>;
  holdsExpired?(key: Key): MaybePromise<boolean>;
  /** Without a guard, wins against all earlier work on this key. */
  write(key: Key, entry: Entry, guard?: WriteGuard): MaybePromise<boolean>;
  remove(key: Key): MaybePromise<boolean>;
  /** Opens the guard of a load. These four never fail: they report what goes wrong and carry on. */
  begin(key: Key, exclusive: boolean): MaybePromise<WriteGuard>;
  confirm(guard: WriteGuard): MaybePromise<void>;
  unlock(guard: WriteGuard): MaybePromise<void>;
  end(guard: WriteGuard): MaybePromise<void>;
  /** The key as `keys()` and events give it. */
  keyString(key: Key): string;
}
