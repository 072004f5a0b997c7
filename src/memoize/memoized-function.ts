import { sharedByCopies, symbolOfBuild } from "../base/copies.js";
import type { Callable } from "../base/options.js";
import { weakly, type Weak } from "../base/platform.js";
import { Sweeps } from "../base/sweeps.js";
import { answer, Memoizer, type Call } from "../core/extend.js";
import { SOURCE, userSourceOf } from "../keys/source.js";
import { FunctionScope } from "../scope/function-scope.js";
import type { FunctionSpec } from "../scope/spec.js";
import { engineOf } from "../stores/contract/facade.js";
import { Controls, type Manner } from "./controls.js";

/** On every function that any version of this package has memoized. Only its presence means the same in all. */
export const MEMOIZED = Symbol.for("memostash.memoizer");
const MEMOIZER = symbolOfBuild("memoizer");

/** So many are listed before the first look for those that have been collected. */
const FIRST_SWEEP = 256;

/** The functions that may have a persistent store, for `calls()`: a result that it stores names those that it called. */
export const newFunctions = sharedByCopies("new functions", () => ({
  list: [] as Weak<MemoizedFunction>[],
  sweeps: new Sweeps(FIRST_SWEEP),
}));

/** A memoizer with its scope and its controls. A kind of function that has a loader, such as a batch, is a subclass. */
export class MemoizedFunction extends Memoizer {
  declare readonly scope: FunctionScope;

  constructor(readonly spec: FunctionSpec) {
    super(spec.fn, spec.settings, new FunctionScope(spec), spec.keepsSignature);
    const { store } = spec.settings;
    if (typeof store !== "function" && !engineOf(store)?.state.traits.persistent) return;
    newFunctions.sweeps.beforeAdding(() => (newFunctions.list = newFunctions.list.filter((one) => one.deref())).length);
    newFunctions.list.push(weakly(this));
  }

  /** Runs the function for `call` whatever is stored, and stores its result. */
  refresh(call: Call): unknown {
    return answer(this, call, undefined, true);
  }

  controls(self: unknown, manner: Manner): Controls {
    return new Controls(this, self, manner);
  }

  /** The arguments of each entry that a call with `args` reads. */
  entriesRead(args: unknown[]): unknown[][] {
    return [args];
  }

  /** Makes `wrapper` pass for the user's function, and known as ours. */
  standBehind(wrapper: Callable): Callable {
    const { fn } = this;
    return Object.defineProperties(wrapper, {
      name: { value: fn.name },
      length: { value: fn.length },
      [MEMOIZED]: { value: true },
      [MEMOIZER]: { value: this },
      [SOURCE]: { value: userSourceOf(fn) },
    });
  }

  /** As `standBehind`, for a function that has its controls as `.cache`. */
  standBehindWithControls(wrapper: Callable): Callable & { cache: Controls } {
    const cache = { value: this.controls(undefined, "as the store") };
    return Object.defineProperty(this.standBehind(wrapper), "cache", cache) as never;
  }
}

export function memoizerOf(fn: unknown): MemoizedFunction | undefined {
  const isOurs = typeof fn === "function" && Object.hasOwn(fn, MEMOIZER);
  return isOurs ? (Reflect.get(fn, MEMOIZER) as MemoizedFunction) : undefined;
}
