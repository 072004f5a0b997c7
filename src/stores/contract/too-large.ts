import { CacheError } from "../../base/errors.js";
import type { StoreState } from "./state.js";
import type { WriteGuard } from "./write-guard.js";

/**
 * For a driver that refuses an entry of `size` bytes. The store's listeners get an `error` event. If the entry is a
 * function's result and no other layer keeps it, the function reports that too, having found it on the guard.
 */
export function reportTooLarge(state: StoreState, key: string, size: number, limit: number, guard?: WriteGuard): void {
  // A limit of 0 is how a store is switched off.
  if (limit === 0) return;
  const error = new CacheError(
    "UNSTORABLE_VALUE",
    `A value of ${size} bytes was not kept, as this ${state.reporter.source} store has room for ${limit}. ` +
      `Raise maxSize, or cache a smaller part of it`,
  );
  state.reporter.failed(error, key);
  if (guard) refusals.set(guard, error);
}

const refusals = new WeakMap<WriteGuard, CacheError>();

/** Why the write under `guard` was refused, if it was for its size. */
export function refusalOf(guard: WriteGuard): CacheError | undefined {
  return refusals.get(guard) ?? guard.parts.map(refusalOf).find(Boolean);
}
