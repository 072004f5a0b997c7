import type { Path } from "../base/path.js";
import { areTokens, flatten, isToken } from "../keys/flatten.js";
import { hasSignal } from "../keys/signals.js";
import { SOURCE, userSourceOf } from "../keys/source.js";
import type { Binding } from "./binding.js";
import { newCall } from "./call.js";
import { hasStandardKeys } from "./keying.js";
import type { Memoizer } from "./memoizer.js";
import type { Callable } from "./settings.js";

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
  const { bindings, isAsync } = memoizer;
  const { fixed } = bindings;
  const { freshness } = memoizer.results;
  const standardKeys = hasStandardKeys(memoizer.subject.settings);

  function memoized(this: unknown, ...args: unknown[]): unknown {
    let binding: Binding | undefined;
    let key: Path;
    try {
      binding = fixed ?? bindings.of(this);
      let { table } = binding;
      if (table !== undefined && standardKeys && args.length === 1 && isToken(args[0])) key = args[0];
      else {
        const list = listOf(...args);
        if (table !== undefined && standardKeys && areTokens(list)) key = list;
        else {
          if (hasSignal(list)) table = undefined;
          key = table !== undefined && standardKeys ? flatten(list, binding.home.keying.reading) : binding.keyOf(list);
        }
      }

      const cell = table?.space.cells.get(key);
      if (cell !== undefined && cell.stamp!.version === binding.identity.version && freshness.isFresh(cell)) {
        const { reporter } = binding;
        const { policy, state } = table!.cells;
        if (!reporter.observed && !state.reporter.observed && table!.givesAsHeld(cell)) {
          policy.touch(cell);
          reporter.hits++;
          state.reporter.hits++;
          if (!isAsync && !cell.stamp!.promised) return cell.value;
          memoizer.hasPromised = true;
          return Promise.resolve(cell.value);
        }
      }
    } catch (error) {
      if (memoizer.hasPromised || (binding?.synchronous === false && !memoizer.subject.keepsSignature))
        return Promise.reject(error);
      throw error;
    }
    return memoizer.answer(newCall(binding, key, this, listOf(...args)));
  }

  const { fn } = memoizer.subject;
  return Object.defineProperties(memoized, {
    name: { value: fn.name },
    length: { value: fn.length },
    [MEMOIZER]: { value: memoizer },
    [SOURCE]: { value: userSourceOf(fn) },
  });
}
