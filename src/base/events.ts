/**
 * Why an entry left: its time was up, the store was full or `evict` was called, its key was removed, one of its tags
 * was invalidated, the store or its function was cleared, or it failed its checksum.
 */
export type RemovalCause = "expired" | "evicted" | "removed" | "invalidated" | "cleared" | "damaged";

/** What a store tells `onEvent` and the diagnostics channel `memostash:store`. `source` is the kind of store. */
export type StoreEvent =
  | { type: "hit" | "miss" | "stale" | "set"; source: string; key: string }
  | { type: "remove"; source: string; key: string; cause: RemovalCause }
  | { type: "error"; source: string; key: string | undefined; error: unknown };

/**
 * What a memoized function tells `onEvent` and the diagnostics channel `memostash:function`. `source` is the
 * function's name. A `load` is one run of the function, and its `duration` is in milliseconds.
 */
export type CacheEvent = StoreEvent | { type: "load"; source: string; key: string; duration: number; failed: boolean };
