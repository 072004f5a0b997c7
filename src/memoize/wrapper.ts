import type { Path } from "../base/path.js";
import { flatten } from "../keys/flatten.js";
import { hasSignal } from "../keys/signals.js";
import type { Binding } from "./binding.js";
import { newCall } from "./call.js";
import type { Memoizer } from "./memoizer.js";
import type { Callable } from "./settings.js";

/** Registered, so that both copies of this package recognise each other's functions. */
const MEMOIZER = Symbol.for("memostash.memoizer");

export function memoizerOf(fn: unknown): Memoizer | undefined {
  return typeof fn === "function" && Object.hasOwn(fn, MEMOIZER) ? (Reflect.get(fn, MEMOIZER) as Memoizer) : undefined;
}

/** The function that users call. */
export function wrap(memoizer: Memoizer): Callable {
  const { bindings, isAsync } = memoizer;
  const { freshness } = memoizer.results;

  function memoized(this: unknown, ...args: unknown[]): unknown {
    let binding: Binding | undefined;
    let key: Path;
    try {
      binding = bindings.of(this);
      const { table, home, reporter } = binding;
      const plain = table !== undefined && home.keying.standard && !hasSignal(args);
      key = plain ? flatten(args, home.keying.reading) : binding.keyOf(args);

      // The one fast path: a fresh result in plain memory, with nobody listening. It only ever does what
      // Memoizer.answer would have done, and leaves every other case to it.
      const cell = table !== undefined && (plain || !hasSignal(args)) ? table.space.cells.get(key) : undefined;
      if (cell !== undefined && cell.stamp!.version === binding.identity.version && freshness.isFresh(cell)) {
        const { policy, state } = table!.cells;
        const { value } = cell;
        if (!reporter.observed && !state.reporter.observed && table!.givesAsHeld(cell)) {
          policy.touch(cell);
          reporter.hits++;
          state.reporter.hits++;
          return isAsync || cell.stamp!.promised ? Promise.resolve(value) : value;
        }
      }
    } catch (error) {
      if (memoizer.hasPromised || (binding?.synchronous === false && !memoizer.subject.keepsSignature))
        return Promise.reject(error);
      throw error;
    }
    return memoizer.answer(newCall(binding, key, this, args));
  }

  const { fn } = memoizer.subject;
  return Object.defineProperties(memoized, {
    name: { value: fn.name },
    length: { value: fn.length },
    [MEMOIZER]: { value: memoizer },
  });
}
