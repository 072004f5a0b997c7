import { areTokens, flatten, isToken } from "../../keys/flatten.js";
import { hasSignal } from "../../keys/signals.js";
import { SOURCE, userSourceOf } from "../../keys/source.js";
import type { Path } from "../../paths/path.js";
import { hasStandardKeys } from "../function/keying.js";
import type { ScopedCache } from "../function/scoped-cache.js";
import type { Callable } from "../function/settings.js";
import { Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";

/** Registered, so that both copies of this package recognise each other's functions. */
const MEMOIZER = Symbol.for("memostash.memoizer");

export function memoizerOf(fn: unknown): Memoizer | undefined {
  return typeof fn === "function" && Object.hasOwn(fn, MEMOIZER) ? (Reflect.get(fn, MEMOIZER) as Memoizer) : undefined;
}

/** V8 does not make the array of a rest parameter that is only indexed and spread, so it is copied where it is needed. */
const listOf = (...args: unknown[]): unknown[] => args;

/** Answers a call that has its key. The function that users call does the same in its own frame. */
export function answer(memoizer: Memoizer, call: Call): unknown {
  const args = memoizer.begin(call);
  if (!args) return call.answer;
  let result: unknown;
  try {
    result = memoizer.spec.fn.apply(call.self, args);
  } catch (error) {
    return memoizer.finish(call, error, true);
  }
  return memoizer.finish(call, result, false);
}

/** The function that users call. */
export function wrap(memoizer: Memoizer): Callable {
  const { caches, isAsync, freshness } = memoizer;
  const { fn, settings, keepsSignature } = memoizer.spec;
  const { fixed } = caches;
  const standardKeys = hasStandardKeys(settings);

  /**
   * Makes the key, and is the one fast path: a fresh result in plain memory, for a caller without a signal, with
   * nobody listening. It only ever does what the memoizer would have done, and leaves every other case to it.
   */
  function answerAtOnce(self: unknown, ...args: unknown[]): { readonly value: unknown } | Call {
    let cache: ScopedCache | undefined;
    let key: Path;
    let abortable = false;
    try {
      cache = fixed ?? caches.of(self);
      const { index } = cache;
      const isDirect = index !== undefined && standardKeys;
      if (isDirect && args.length === 1 && isToken(args[0])) key = args[0];
      else {
        const list = listOf(...args);
        if (isDirect && areTokens(list)) key = list;
        else {
          abortable = hasSignal(list);
          key = isDirect && !abortable ? flatten(list, cache.functionCache.keying.reading) : cache.keyOf(list);
        }
      }

      const held = abortable || cache.checks.length > 0 ? undefined : index?.space.byPath.get(key);
      if (held !== undefined && held.stamp!.version === cache.id.version && freshness.isFresh(held)) {
        const { reporter } = cache;
        const { policy, state } = index!.entries;
        if (!reporter.observed && !state.reporter.observed && index!.givesAsHeld(held)) {
          policy.touch(held);
          reporter.hits++;
          state.reporter.hits++;
          if (!isAsync && !held.stamp!.promised) return held;
          memoizer.hasPromised = true;
          return { value: Promise.resolve(held.value) };
        }
      }
    } catch (error) {
      if (memoizer.hasPromised || (cache?.synchronous === false && !keepsSignature)) {
        return { value: Promise.reject(error) };
      }
      throw error;
    }
    const call = new Call(cache, key, self, listOf(...args));
    call.abortable = abortable;
    return call;
  }

  // Each level of a recursion costs this frame and no other of ours, so it is kept small.
  function memoized(this: unknown, ...args: unknown[]): unknown {
    const call = answerAtOnce(this, ...args);
    if (!(call instanceof Call)) return call.value;
    let result: unknown = memoizer.begin(call);
    if (!result) return call.answer;
    try {
      result = fn.apply(this, result as unknown[]);
    } catch (error) {
      return memoizer.finish(call, error, true);
    }
    return memoizer.finish(call, result, false);
  }

  return standFor(memoizer, memoized);
}

/** Makes `memoized` pass for the memoizer's function, and known as ours. */
export function standFor(memoizer: Memoizer, memoized: Callable): Callable {
  const { fn } = memoizer.spec;
  return Object.defineProperties(memoized, {
    name: { value: fn.name },
    length: { value: fn.length },
    [MEMOIZER]: { value: memoizer },
    [SOURCE]: { value: userSourceOf(fn) },
  });
}
