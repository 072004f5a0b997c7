import type { Callable } from "../base/options.js";
import { after } from "../base/task.js";
import type { Controls } from "./controls.js";

const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

type WithControls = Callable & { readonly cache: Controls };

/**
 * `util.promisify(fn)` returns `fn[util.promisify.custom]` if there is one, as for `child_process.exec`. `memoized`
 * would inherit that promise form from `fn`, and calls of it would bypass the cache. So `memoized` gets a memoized
 * promise form, which `invalidate`, `expire` and `clear` on `memoized.cache` reach too.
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
  // Configurable, because `promisify` redefines this property on the function that it returns, which may be `memoized`.
  Object.defineProperty(memoized, PROMISIFIED, { get, configurable: true });
  for (const verb of memoizedForm ? [] : (["invalidate", "expire", "clear"] as const)) {
    const own = memoized.cache[verb] as Callable;
    memoized.cache[verb] = (...args: unknown[]) =>
      after(own(...args), (found) =>
        after<unknown, unknown>(get().cache[verb](...args), (too) => found || too),
      ) as never;
  }
}
