import type { AnyStore, AsyncStore, Store, StoreOptions } from "../stores/contract/types.js";

/** What a check asks of the store under test. `maxN`, `maxSize` and `evict` come only if the store supports them. */
export interface ContractStoreOptions extends StoreOptions<unknown> {
  maxN?: number | undefined;
  maxSize?: number | undefined;
  evict?: "lru" | "fifo" | undefined;
}

/** Makes an empty store with these options, which shares no entries with any other. The check destroys it. */
export type StoreFactory = (options: ContractStoreOptions) => AnyStore | PromiseLike<AnyStore>;

/** The same, for a store that is written by hand. */
export type HandWrittenFactory = (options: ContractStoreOptions) => HandWrittenStore | PromiseLike<HandWrittenStore>;

/** It need not have `getMany` and `setMany`. */
type HandWrittenStore = Omit<Store<unknown>, "getMany" | "setMany"> | Omit<AsyncStore<unknown>, "getMany" | "setMany">;

/** What the store under test can do. The checks of what it cannot are left out. */
export interface ContractOptions {
  /** It takes `maxN` and `maxSize`, and `prune` counts what it removes. Default: true. */
  limits?: boolean | undefined;
  /** It can list its entries, as `keys`, `size`, `evict` and `prune` need. Default: true. */
  listing?: boolean | undefined;
  /** It takes `evict: "lru"` and `evict: "fifo"`, and follows them exactly. Default: as `limits`. */
  evictionOrder?: boolean | undefined;
  /** It has tags. Default: true. */
  tags?: boolean | undefined;
  /** It keeps Dates, Maps, BigInts, cycles and the like. If false, values are only what JSON holds. Default: true. */
  richValues?: boolean | undefined;
  /** True if each reader gets a copy, false if all get the very object that was stored. Default: neither is checked. */
  copies?: boolean | undefined;
  /**
   * Moves a fake clock on by so many milliseconds. It must govern `Date.now()` and the store's own expiry.
   * Default: real waits, of about a second in all.
   */
  advanceTime?: ((milliseconds: number) => unknown) | undefined;
}

/** One test for your runner. */
export interface ContractCheck {
  /** The behaviour, as a sentence about the store. */
  readonly name: string;
  /** Rejects, with an `AssertionError` or the store's own error, if the store breaks the contract. */
  readonly run: () => Promise<void>;
}
