import { Controls } from "../memoize/controls.js";
import type { AnyFunction, AsyncCacheControls, CacheControls } from "../memoize/types.js";
import { memoizersOf } from "./registry.js";

/** A getter is controlled as a method without parameters. */
type AsMethod<Member> = Member extends AnyFunction ? Member : () => Member;

/** The controls of one instance's cached method or getter. */
export interface MethodControls<Fn extends AnyFunction> extends CacheControls<Fn> {
  /** The same controls, returning promises. These work with every store. */
  readonly async: AsyncCacheControls<Fn>;
}

/**
 * The controls of a `@Cached` method or getter, for the results that `instance` sees. For a static one, pass the class.
 * They are synchronous; over an AsyncStore use their `async`.
 */
export function cacheOf<Self extends object, Name extends keyof Self>(
  instance: Self,
  method: Name,
): MethodControls<AsMethod<Self[Name]>> {
  const [memoizer] = memoizersOf(instance, method);
  const controls = new Controls(memoizer, instance, "sync");
  return Object.assign(controls, { async: new Controls(memoizer, instance, "async") }) as never;
}
