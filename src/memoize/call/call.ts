import { attempt, ignore } from "../../base/task.js";
import { hasCacheKey } from "../../keys/cache-key.js";
import { samePath, type Path } from "../../paths/path.js";
import { deepCopy } from "../../values/copy.js";
import { isObject, kindOf } from "../../values/kinds.js";
import { estimateSize } from "../../values/size-estimate.js";
import type { ScopedCache } from "../function/scoped-cache.js";

/** One call of a memoized function that the fast path did not answer. */
export interface Call {
  readonly cache: ScopedCache;
  readonly key: Path;
  readonly self: unknown;
  args: unknown[];
  /** It must run the function, whatever is stored. */
  readonly forced: boolean;
  /** The arguments as they were when `key` was made. Set only if they will be needed after they could have changed. */
  original: unknown[] | undefined;
  /** A stale result was in the store. */
  sawStale: boolean;
}

export function newCall(cache: ScopedCache, key: Path, self: unknown, args: unknown[], forced = false): Call {
  return { cache, key, self, args, forced, original: undefined, sawStale: false };
}

/** To be called before other code gets a turn. A `key` option often picks from something huge, so then one level is kept. */
export function preserveArguments(call: Call): void {
  const { args, cache } = call;
  try {
    call.original ??= !args.some(isObject)
      ? args
      : cache.functionCache.keying.standard
        ? deepCopy(args, isBulky)
        : args.map(shallowCopy);
  } catch {
    // A getter outside the key threw. With a list of its own, an edit is at least noticed.
    call.original = [...args];
  }
}

/** In bytes. `[cacheKey]()` is how a large object is spared being read at each call, and a copy would undo that. */
const LARGEST_COPIED = 16_384;
const bulky = new WeakSet<object>();

function isBulky(value: object): boolean {
  if (!hasCacheKey(value)) return false;
  if (!bulky.has(value) && estimateSize(value, undefined) > LARGEST_COPIED) bulky.add(value);
  return bulky.has(value);
}

/** The caller's own arguments if they still have the call's key, or else the preserved ones if those do. */
export function argumentsAsCalled({ cache, key, args, original = args }: Call): unknown[] | undefined {
  if (original === args) return args;
  return [args, original].find((candidate) => attempt(() => samePath(cache.keyOf(candidate), key), ignore) === true);
}

function shallowCopy(value: unknown): unknown {
  if (!isObject(value) || kindOf(value).custom) return value;
  return Array.isArray(value) ? value.slice() : kindOf(value).base === "Object" ? { ...value } : value;
}
