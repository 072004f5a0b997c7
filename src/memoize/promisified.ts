import type { Callable } from "../base/options.js";
import { after } from "../base/task.js";
import type { Controls } from "./controls.js";

const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

type WithControls = Callable & { readonly cache: Controls };

/**
 * `util.promisify` hands out a function's own promise form if it has one, and `memoized` would inherit that of `fn`,
 * which goes past the cache. It gets a memoized one, which its invalidations reach too.
 */
export function memoizePromiseForm(
  fn: Callable,
  memoized: WithControls,
  memoize: (form: Callable) => WithControls,
): void {
  const form: unknown = Reflect.get(fn, PROMISIFIED);
  if (typeof form !== "function") return;
  let memoizedForm = form === fn ? memoized : undefined;
  const get = (): WithControls => (memoizedForm ??= memoize(form as Callable));
  // promisify defines the same property on what it hands out.
  Object.defineProperty(memoized, PROMISIFIED, { get, configurable: true });
  for (const verb of memoizedForm ? [] : (["invalidate", "expire", "clear"] as const)) {
    const own = memoized.cache[verb] as Callable;
    memoized.cache[verb] = (...args: unknown[]) =>
      after(own(...args), (found) =>
        after<unknown, unknown>(get().cache[verb](...args), (too) => found || too),
      ) as never;
  }
}
