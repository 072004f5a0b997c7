import type { Path } from "../base/path.js";
import type { Binding } from "./binding.js";

/** One call of a memoized function that the fast path did not answer. */
export interface Call {
  readonly binding: Binding;
  readonly key: Path;
  readonly self: unknown;
  readonly args: unknown[];
  /** It must run the function, whatever is stored. */
  readonly forced: boolean;
  /** A copy of `args`, taken if the function can only start later, when the caller may have edited them. */
  original: unknown[] | undefined;
  /** A stale result was in the store. */
  sawStale: boolean;
}

export function newCall(binding: Binding, key: Path, self: unknown, args: unknown[], forced = false): Call {
  return { binding, key, self, args, forced, original: undefined, sawStale: false };
}
