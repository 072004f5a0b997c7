import { after } from "../base/task.js";
import type { Controls, Manner } from "../memoize/controls.js";
import type { MemoizedFunction } from "../memoize/memoized-function.js";
import type { AnyFunction, AsyncCacheControls, CacheControls } from "../memoize/types.js";
import { memoizersOf } from "./registry.js";

/** The controls of one instance's cached method or getter. */
export interface MethodControls<Fn extends AnyFunction> extends CacheControls<Fn> {
  /** The same controls, returning promises. These work with every store. */
  readonly async: AsyncCacheControls<Fn>;
}

/** Distributing over `Self` lets TypeScript see through the type of `this`. */
type ControlsOf<Self, Name> = Self extends unknown ? MethodControls<AsMethod<MemberOf<Self, Name>>> : never;

/** A getter is controlled as a method without parameters. Kept local, so that users' declaration files can spell it. */
type AsMethod<Member> = [Member] extends [(...args: never[]) => unknown] ? AsStored<Member> : () => Member;

/** What is stored of a stream is its chunks. `any` and `never` would pass for a stream, so they are ruled out first. */
type AsStored<Method extends (...args: never[]) => unknown> = [Method] extends [(...args: never[]) => never]
  ? Method
  : 0 extends 1 & ReturnType<Method>
    ? Method
    : [Method] extends [(...args: infer Args) => AsyncIterable<infer Chunk>]
      ? (...args: Args) => Promise<Chunk[]>
      : Method;

/** Also a private member, which `keyof` leaves out. */
type MemberOf<Self, Name> = Name extends keyof Self ? Self[Name] : (Self & Record<string, never>)[Name & string];

/**
 * The controls of a `@Cached` method or getter, for the results that `instance` sees. For a static one, pass the class.
 * They are synchronous; over an AsyncStore use their `async`.
 */
export function cacheOf<Self extends object, Name extends keyof Self>(
  instance: Self,
  method: Name,
): ControlsOf<Self, Name>;
/** For a private member. Inside its class, write `cacheOf(this as MyClass, "name")`. */
export function cacheOf<Self extends object, Name extends string>(
  instance: Self,
  method: [MemberOf<Self, Name>] extends [never] ? keyof Self : Name,
): ControlsOf<Self, Name>;
export function cacheOf(instance: object, method: PropertyKey): unknown {
  const memoizers = memoizersOf(instance, method);
  return Object.assign(controlsOf(memoizers, instance, "sync"), { async: controlsOf(memoizers, instance, "async") });
}

/** An override would refill itself from what its cached `super` still holds, so that is dropped first. */
const REACHING_BEHIND = [
  ["invalidate", "invalidate"],
  ["refresh", "invalidate"],
  ["expire", "invalidate"],
  ["clear", "clear"],
] as const;

function controlsOf(memoizers: MemoizedFunction[], instance: object, manner: Manner): Controls {
  const [nearest, ...behind] = memoizers.map((memoizer) => memoizer.controls(instance, manner));
  for (const [verb, verbBehind] of REACHING_BEHIND) {
    for (const inner of behind) {
      const own = nearest![verb];
      nearest![verb] = (...args: unknown[]) => after(inner[verbBehind](...args), () => own(...args)) as never;
    }
  }
  return nearest!;
}
