import { hasSubscribers } from "../../base/reporter.js";
import { isThenable, promised } from "../../base/task.js";
import { isToken } from "../../keys/flatten.js";
import { hasSignal } from "../../keys/signals.js";
import { SOURCE, userSourceOf } from "../../keys/source.js";
import { packed } from "../../paths/packed.js";
import { isList, type Path, type Token } from "../../paths/path.js";
import { isDefinitionFailure } from "../../values/definitions.js";
import { SHORTEST_ATTACHED } from "../../values/detach.js";
import { hasStandardKeys } from "../function/keying.js";
import type { ScopedCache } from "../function/scoped-cache.js";
import type { Callable } from "../function/settings.js";
import { Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";
import { PlainRun, PlainRuns } from "./plain-run.js";
import { currentTrackers } from "./tracking.js";

/** Registered, so that both copies of this package recognise each other's functions. */
const MEMOIZER = Symbol.for("memostash.memoizer");

export function memoizerOf(fn: unknown): Memoizer | undefined {
  return typeof fn === "function" && Object.hasOwn(fn, MEMOIZER) ? (Reflect.get(fn, MEMOIZER) as Memoizer) : undefined;
}

/** V8 does not make the array of a rest parameter that is only indexed and spread, so it is copied where it is needed. */
const listOf = (...args: unknown[]): unknown[] => args;

/**
 * By length. A lookup borrows one for its path, so that a hit on a few primitives allocates nothing. They are never
 * emptied, so no string goes in that could keep a longer one alive.
 */
const LENT_LISTS = Array.from({ length: 7 }, (_, length) => Array.from<Token>({ length }));

/** Answers a call that has its key. */
export function answer(memoizer: Memoizer, call: Call): unknown {
  const reports = currentTrackers()?.map((tracker) => tracker.onCall(memoizer, call));
  if (!reports) return answerUntracked(memoizer, call);
  const report = (): void => reports.forEach((answered) => answered());
  let answered: unknown;
  try {
    answered = answerUntracked(memoizer, call);
    return isThenable(answered) ? Promise.resolve(answered).finally(report) : answered;
  } finally {
    if (!isThenable(answered)) report();
  }
}

function answerUntracked(memoizer: Memoizer, call: Call): unknown {
  const args = memoizer.begin(call);
  if (!args) return call.answer;
  let result: unknown;
  try {
    result = memoizer.invoke(call, args);
  } catch (error) {
    return memoizer.finish(call, error, true);
  }
  return memoizer.finish(call, result, false);
}

/** An answer in a box, since a result could be anything at all. Its lack of a `cache` is the quickest sign. */
type Answered = { readonly value: unknown; readonly cache?: undefined };

/**
 * Makes the function that begins each call. It makes the key, and is the one fast path: a fresh result in plain memory
 * or a memory layer, for a caller without a signal, with nobody listening. It only ever does what the memoizer would
 * have done, and gives every other case back as a `Call`, or a miss as one of `plainRuns` if those are given. `fn`
 * answers a call that can have no key.
 */
export function fastPathOf(
  memoizer: Memoizer,
  fn: Callable,
  plainRuns?: PlainRuns,
): (self: unknown, ...args: unknown[]) => Answered | Call | PlainRun {
  const { caches, isAsync } = memoizer;
  const { fixed } = caches;
  const standardKeys = hasStandardKeys(memoizer.spec.settings);

  const hit = (cache: ScopedCache, held: Answered, promised: boolean): Answered => {
    cache.reporter.hits++;
    // Only `wrap` reads the value at once. By any later time the entry may be empty, or another key's.
    if (!isAsync && !promised) return plainRuns === undefined ? { value: held.value } : held;
    memoizer.hasPromised = true;
    return { value: Promise.resolve(held.value) };
  };

  return (self, ...args) => {
    let cache: ScopedCache | undefined;
    let key: Path;
    let abortable = false;
    try {
      cache = fixed ?? caches.of(self);
      let lent: Token[] | undefined;
      if (standardKeys && args.length === 1 && isToken(args[0])) key = args[0];
      else {
        lent = standardKeys && args.length < LENT_LISTS.length ? LENT_LISTS[args.length] : undefined;
        for (let i = 0; lent !== undefined && i < args.length; i++) {
          const arg = args[i];
          if (typeof arg === "string" ? arg.length < SHORTEST_ATTACHED : isToken(arg)) lent[i] = arg as Token;
          else lent = undefined;
        }
        if (lent !== undefined) key = lent;
        else {
          const list = listOf(...args);
          const known = standardKeys ? cache.functionCache.keying.shapes.pathOf(list) : undefined;
          abortable = known === undefined && hasSignal(list);
          key = cache.pathOf(list, known);
        }
      }

      const { index, layerIndex } = cache;
      const isQuiet = !abortable && cache.isUnheard && !hasSubscribers() && currentTrackers() === undefined;
      if (index !== undefined) {
        const held = index.space.byPath.get((key = packed(key)));
        if (held !== undefined && isQuiet && index.hits(held, cache)) return hit(cache, held, held.stamp!.promised);
        if (lent !== undefined && isList(key)) key = lent.slice();
        const run = held === undefined && isQuiet ? plainRuns?.start(cache, key, self) : undefined;
        if (run !== undefined) return run;
      } else if (layerIndex !== undefined && isQuiet) {
        const found = layerIndex.hitOrKey(key);
        if (typeof found !== "string") return hit(cache, found.held, found.promised);
        key = found;
      } else key = cache.keyAt(key);
    } catch (error) {
      return { value: withoutKey(memoizer, cache, error, fn.bind(self, ...args)) };
    }
    const call = new Call(cache, key, self, listOf(...args));
    call.abortable = abortable;
    return call;
  };
}

/** The answer for a call whose key could not be made. */
function withoutKey(memoizer: Memoizer, cache: ScopedCache | undefined, error: unknown, run: () => unknown): unknown {
  const { keepsSignature } = memoizer.spec;
  const goOn = (): unknown => {
    if (!cache || !isDefinitionFailure(error)) throw error;
    cache.reporter.misses++;
    cache.reporter.recovered(error);
    return run();
  };
  return memoizer.hasPromised || (cache?.synchronous === false && !keepsSignature) ? promised(goOn) : goOn();
}

/** The function that users call. */
export function wrap(memoizer: Memoizer): Callable {
  const { fn, settings } = memoizer.spec;
  const begin = fastPathOf(memoizer, fn, new PlainRuns(memoizer));
  const runsPlainly = !settings.dependsOn;

  // This is `answerUntracked` over again, so that each level of a recursion costs one small frame of ours and no more.
  function memoized(this: unknown, ...args: unknown[]): unknown {
    // V8 makes a call with one argument directly, and one with a list by way of three steps.
    const call = args.length === 1 ? begin(this, args[0]) : begin(this, ...args);
    if (call.cache === undefined) return (call as Answered).value;
    let result: unknown;
    if (call instanceof PlainRun) {
      try {
        result = args.length === 1 ? fn.apply(this, [args[0]]) : fn.apply(this, args);
      } catch (error) {
        return call.handOver(error, true, ...args);
      }
      return call.finish(result) ? result : call.handOver(result, false, ...args);
    }
    if (!runsPlainly || currentTrackers() !== undefined) return answer(memoizer, call);
    result = memoizer.begin(call);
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
