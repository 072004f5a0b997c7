import { aBoolean, aFunction, oneOf } from "../../base/options.js";
import { Engine } from "../contract/engine.js";
import { storeFrom } from "../contract/facade.js";
import type { KeyMissing } from "../contract/missing.js";
import { checkStoreOptions, LIMIT_CHECKS } from "../contract/settings.js";
import { StoreState } from "../contract/state.js";
import type { BoundedStoreOptions, Store } from "../contract/types.js";
import { MemoryDriver } from "./driver.js";
import { MemoryEntries } from "./entries.js";

export interface MemoryStoreOptions<Missing = KeyMissing> extends BoundedStoreOptions<Missing> {
  /**
   * Who leaves a full store: the least recently used (`"lru"`, the default), the first written (`"fifo"`), or by
   * frequency and recency together (`"tinylfu"`).
   */
  evict?: "lru" | "fifo" | "tinylfu" | undefined;
  /** The bytes that a value counts for in `maxSize`. Default: an estimate of the heap that the entry retains. */
  sizeOf?(value: unknown): number;
  /** Keeps a copy of each value and gives each reader its own. Default: false, which shares one object. */
  clone?: boolean | undefined;
}

const CHECKS = {
  ...LIMIT_CHECKS,
  evict: oneOf("lru", "fifo", "tinylfu"),
  sizeOf: aFunction<(value: unknown) => number>(),
  clone: aBoolean,
};

/** A store that keeps values by reference in this process. It is within its limits after every `set`. */
export function memoryStore<Missing = KeyMissing>(options?: MemoryStoreOptions<Missing>): Store<Missing> {
  const settings = checkStoreOptions("memoryStore", options, CHECKS);
  const { maxSize = 512 * 2 ** 20, maxN = Infinity, evict = "lru", clone = false, sizeOf } = settings;
  const state = new StoreState({ info: { type: "memory", maxSize, maxN, evict, clone }, clones: clone }, settings);
  const sharesHeap = settings.maxSize === undefined;
  const entries = new MemoryEntries(state, { maxSize, maxN, evict, clone, sizeOf, sharesHeap });
  return storeFrom(new Engine(state, new MemoryDriver(entries)));
}
