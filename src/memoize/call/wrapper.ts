import { areTokens, flatten, isToken } from "../../keys/flatten.js";
import { hasSignal } from "../../keys/signals.js";
import { SOURCE, userSourceOf } from "../../keys/source.js";
import type { Path } from "../../paths/path.js";
import { hasStandardKeys } from "../function/keying.js";
import type { ScopedCache } from "../function/scoped-cache.js";
import type { Callable } from "../function/settings.js";
import { newCall } from "./call.js";
import type { Memoizer } from "./memoizer.js";

/** Registered, so that both copies of this package recognise each other's functions. */
const MEMOIZER = Symbol.for("memostash.memoizer");

export function memoizerOf(fn: unknown): Memoizer | undefined {
  return typeof fn === "function" && Object.hasOwn(fn, MEMOIZER) ? (Reflect.get(fn, MEMOIZER) as Memoizer) : undefined;
}

/** V8 does not make the array of a rest parameter that is only indexed and spread, so it is copied where it is needed. */
const listOf = (...args: unknown[]): unknown[] => args;

/**
 * The function that users call, and the one fast path: a fresh result in plain memory, for a caller without a signal,
 * with nobody listening. It only ever does what `Memoizer.answer` would have done, and leaves every other case to it.
 */
export function wrap(memoizer: Memoizer): Callable {
  const { caches, isAsync } = memoizer;
  const { fixed } = caches;
  const { freshness } = memoizer.results;
  const standardKeys = hasStandardKeys(memoizer.spec.settings);

  function memoized(this: unknown, ...args: unknown[]): unknown {
    let cache: ScopedCache | undefined;
    let key: Path;
    try {
      cache = fixed ?? caches.of(this);
      let { index } = cache;
      if (index !== undefined && standardKeys && args.length === 1 && isToken(args[0])) key = args[0];
      else {
        const list = listOf(...args);
        if (index !== undefined && standardKeys && areTokens(list)) key = list;
        else {
          if (hasSignal(list)) index = undefined;
          key =
            index !== undefined && standardKeys ? flatten(list, cache.functionCache.keying.reading) : cache.keyOf(list);
        }
      }

      const held = index?.space.byPath.get(key);
      if (held !== undefined && held.stamp!.version === cache.id.version && freshness.isFresh(held)) {
        const { reporter } = cache;
        const { policy, state } = index!.entries;
        if (!reporter.observed && !state.reporter.observed && index!.givesAsHeld(held)) {
          policy.touch(held);
          reporter.hits++;
          state.reporter.hits++;
          if (!isAsync && !held.stamp!.promised) return held.value;
          memoizer.hasPromised = true;
          return Promise.resolve(held.value);
        }
      }
    } catch (error) {
      if (memoizer.hasPromised || (cache?.synchronous === false && !memoizer.spec.keepsSignature))
        return Promise.reject(error);
      throw error;
    }
    return memoizer.answer(newCall(cache, key, this, listOf(...args)));
  }

  const { fn } = memoizer.spec;
  return Object.defineProperties(memoized, {
    name: { value: fn.name },
    length: { value: fn.length },
    [MEMOIZER]: { value: memoizer },
    [SOURCE]: { value: userSourceOf(fn) },
  });
}
