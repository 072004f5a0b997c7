import { CacheError, mustBe } from "../base/errors.js";
import { isObject, kindOf } from "../base/kinds.js";
import { engineOf } from "../stores/contract/facade.js";
import type { AnyStore, AsyncStore, Store } from "../stores/contract/types.js";
import { checkStore } from "./binding.js";
import { Controls } from "./controls.js";
import { mayUseThis } from "./identity.js";
import { Memoizer } from "./memoizer.js";
import { checkSettings, type Callable } from "./settings.js";
import type { AnyFunction, AsyncMemoized, Memoized, MemoizeOptions, ResultOf } from "./types.js";
import { memoizerOf, wrap } from "./wrapper.js";

type OptionsFor<Fn extends AnyFunction> = NoInfer<
  Omit<MemoizeOptions<Parameters<Fn>, ResultOf<Fn>>, "scope"> & {
    scope?: "instance" | "class" | ((self: ThisParameterType<Fn>) => unknown);
  }
>;

/**
 * A function that answers as `fn` does, and runs it once for each distinct list of arguments. Concurrent calls share
 * one run, and errors are not cached. Without a store, results are kept in bounded memory.
 */
export function memoize<Fn extends AnyFunction, Held extends Store<unknown> = Store>(
  fn: Fn,
  options?: OptionsFor<Fn> & { store?: Held },
): Memoized<Fn, Held>;
export function memoize<Fn extends AnyFunction, Held extends Store<unknown>>(
  fn: Fn,
  store: Held,
  options?: OptionsFor<Fn>,
): Memoized<Fn, Held>;
/** Over an AsyncStore the memoized function returns a promise, and so do its controls. */
export function memoize<Fn extends AnyFunction, Held extends AsyncStore<unknown>>(
  fn: Fn,
  options: OptionsFor<Fn> & { store: Held },
): AsyncMemoized<Fn, Held>;
export function memoize<Fn extends AnyFunction, Held extends AsyncStore<unknown>>(
  fn: Fn,
  store: Held,
  options?: OptionsFor<Fn>,
): AsyncMemoized<Fn, Held>;
/** For a store whose kind is only known at run time. Await every answer. */
export function memoize<Fn extends AnyFunction>(
  fn: Fn,
  store: AnyStore,
  options?: OptionsFor<Fn>,
): Memoized<Fn> | AsyncMemoized<Fn>;
export function memoize<Fn extends AnyFunction>(
  fn: Fn,
  options: OptionsFor<Fn> & { store: AnyStore },
): Memoized<Fn> | AsyncMemoized<Fn>;
export function memoize(fn: unknown, storeOrOptions?: unknown, options?: unknown): unknown {
  if (typeof fn !== "function") throw mustBe("The first argument of memoize", "a function", fn, "INVALID_ARGUMENT");
  const onlyOptions = options === undefined && isOptions(storeOrOptions);
  const settings = checkSettings("memoize", onlyOptions ? storeOrOptions : options);
  if (!onlyOptions && storeOrOptions !== undefined) {
    if (settings.store !== undefined) {
      throw new CacheError("INVALID_OPTION", "memoize got a store as an argument and as an option; give it once");
    }
    settings.store = storeOrOptions;
  }
  if (settings.store !== undefined) settings.store = checkStore(settings.store, "The store");

  const memoizer = new Memoizer({
    fn: fn as Callable,
    settings,
    scoped: settings.scope !== undefined || mayUseThis(fn as Callable),
    ownName: fn.name,
    keepsSignature: false,
  });
  return Object.defineProperty(wrap(memoizer), "cache", { value: new Controls(memoizer, undefined, "as the store") });
}

function isOptions(value: unknown): boolean {
  return isObject(value) && !engineOf(value) && kindOf(value).base === "Object" && !("get" in value);
}

/** Whether `fn` was made by `memoize` or `@Cached`. */
export function isMemoized(fn: unknown): boolean {
  return memoizerOf(fn) !== undefined;
}
