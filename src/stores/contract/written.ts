import { CacheError } from "../../base/errors.js";
import type { Reporter } from "../../base/reporter.js";

/** What became of a write that did not throw. */
export interface Written {
  readonly kept: boolean;
  /** What went wrong on the way, such as the failure of one layer. Whoever asked for the write is to report it. */
  readonly failure?: unknown;
  /** Why the entry was not kept, if that was for its size. The store's own listeners have heard of it. */
  readonly refusal?: CacheError | undefined;
}

export const KEPT: Written = { kept: true };
export const NOT_KEPT: Written = { kept: false };

/** For a driver that has no room for an entry of `size` bytes. `reporter` is its store's, and gets an `error` event. */
export function refuseTooLarge(reporter: Reporter, key: string, size: number, limit: number): Written {
  // A limit of 0 is how a store is switched off.
  if (limit === 0) return NOT_KEPT;
  const refusal = new CacheError(
    "UNSTORABLE_VALUE",
    `A value of ${size} bytes was not kept, as this ${reporter.source} store has room for ${limit}. ` +
      `Raise maxSize, or cache a smaller part of it`,
  );
  reporter.failed(refusal, key);
  return { kept: false, refusal };
}
