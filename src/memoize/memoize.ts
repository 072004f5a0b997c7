import { CacheError, mustBe } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { wrap } from "../core/extend.js";
import { mayUseThis } from "../guesses/uses-this.js";
import { checkSettings, type Settings } from "../options/settings.js";
import type { FunctionSpec } from "../scope/spec.js";
import { engineOf } from "../stores/contract/facade.js";
import type { Store } from "../stores/contract/types.js";
import { checkStore } from "../stores/custom/check-store.js";
import { isObject, kindOf } from "../values/kinds.js";
import type { Controls } from "./controls.js";
import { MEMOIZED, MemoizedFunction } from "./memoized-function.js";
import { memoizePromiseForm } from "./promisified.js";
import type { AnyFunction, CallbackArguments, MemoizedOver, MemoizeOptions, ResultOf, StoreOrMap } from "./types.js";

type OptionsFor<Fn> = NoInfer<MemoizeOptions<CallbackArguments<Fn>, ResultOf<Fn>, ThisParameterType<Fn>>>;

/**
 * A function that answers as `fn` does, and runs it once for each distinct list of arguments. Concurrent calls share
 * one run, and errors are not cached. Over an AsyncStore it returns a promise, and so do its controls.
 */
export function memoize<Fn extends AnyFunction, Held extends StoreOrMap = Store>(
  fn: Fn,
  store: Held | undefined,
  options?: OptionsFor<Fn>,
): MemoizedOver<Fn, Held>;
/**
 * A function that answers as `fn` does, and runs it once for each distinct list of arguments. Concurrent calls share
 * one run, and errors are not cached. Without a store, results are kept in bounded memory.
 */
export function memoize<Fn extends AnyFunction, Held extends StoreOrMap = Store>(
  fn: Fn,
  options?: OptionsFor<Fn> & {
    /** Where results are kept. Default: bounded memory, which is freed with the function. */
    store?: Held | undefined;
  },
): MemoizedOver<Fn, Held>;
export function memoize(fn: unknown, storeOrOptions?: unknown, options?: unknown): unknown {
  const spec = { ...specFrom("memoize", fn, storeOrOptions, options), entry: memoize };
  const memoized = memoizedFrom(spec);
  memoizePromiseForm(spec.fn, memoized, (form) => {
    const { name } = spec.settings;
    const settings = { ...spec.settings, async: true, name: name && `${name} promisified` };
    return memoizedFrom({
      ...spec,
      fn: form,
      settings,
      scoped: isScoped(form, settings),
      ownName: `${spec.fn.name} promisified`,
    });
  });
  return memoized;
}

function memoizedFrom(spec: FunctionSpec): Callable & { cache: Controls } {
  const memoizer = new MemoizedFunction(spec);
  // It has the type of the function, so it must have its properties too.
  return memoizer.standBehindWithControls(Object.setPrototypeOf(wrap(memoizer), spec.fn) as Callable);
}

function isScoped(fn: Callable, { scope }: Settings): boolean {
  return scope !== undefined || mayUseThis(fn);
}

/**
 * Checks the arguments of `memoize`, or of another `owner` with its forms.
 * @internal
 */
export function specFrom(
  owner: string,
  fn: unknown,
  storeOrOptions: unknown,
  options: unknown,
  ownChecks?: object,
): FunctionSpec {
  if (typeof fn !== "function") throw mustBe(`The first argument of ${owner}`, "a function", fn, "INVALID_ARGUMENT");
  const onlyOptions = options === undefined && isOptions(storeOrOptions);
  const settings = checkSettings(owner, onlyOptions ? storeOrOptions : options, ownChecks);
  if (!onlyOptions && storeOrOptions !== undefined) {
    if (settings.store !== undefined) {
      throw new CacheError("INVALID_OPTION", `${owner} got a store as an argument and as an option; give it once`);
    }
    settings.store = storeOrOptions;
  }
  if (settings.store !== undefined) settings.store = checkStore(settings.store, "The store");
  const scoped = isScoped(fn as Callable, settings);
  return { fn: fn as Callable, settings, scoped, ownName: fn.name, keepsSignature: false };
}

function isOptions(value: unknown): boolean {
  return isObject(value) && !engineOf(value) && kindOf(value).base === "Object" && !("get" in value);
}

/** Whether `fn` was made by `memoize` or `@Cached`. Only the former has `.cache`; for a method, use `cacheOf`. */
export function isMemoized(fn: unknown): boolean {
  return typeof fn === "function" && Object.hasOwn(fn, MEMOIZED);
}
