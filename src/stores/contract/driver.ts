import type { MaybePromise } from "../../base/task.js";
import type { Engine } from "./engine.js";
import type { Entry } from "./entry.js";
import type { Sharing } from "./sharing.js";
import type { Table, TableTerms } from "./table.js";
import type { WriteGuard } from "./write-guard.js";
import type { Written } from "./written.js";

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
   * An entry that is too large or has expired already is not kept, and any older one is removed. If another process has
   * invalidated the load that holds `guard`, nothing is touched and the guard is revoked.
   */
  write(key: string, entry: Entry, guard: WriteGuard | undefined): MaybePromise<Written>;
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

  /** Where the medium has a quicker way to a function's entries than by a digest of the arguments. */
  tableFor?<Terms extends TableTerms>(engine: Engine, terms: Terms): Table<Terms> | undefined;
  /** Present if other processes can reach the medium. */
  readonly sharing?: Sharing | undefined;
}
