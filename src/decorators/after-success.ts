// @CacheEvict and @CachePut, which keep a cached method in step with the methods that change its data.
import { CacheError, mustBe } from "../base/errors.js";
import { aFunction, anything, check, checkOptions } from "../base/options.js";
import { after, attempt, ignore, isAsyncFunction, isThenable, type MaybePromise } from "../base/task.js";
import { checkStore } from "../memoize/binding.js";
import { Controls } from "../memoize/controls.js";
import { needsSyncStore } from "../memoize/loader.js";
import type { Callable } from "../memoize/settings.js";
import { engineOf } from "../stores/contract/facade.js";
import { checkTags } from "../stores/contract/settings.js";
import type { AnyStore } from "../stores/contract/types.js";
import { decorate } from "./member.js";
import { memoizersOf } from "./registry.js";
import type { MemberDecorator, StoreSource } from "./types.js";

/** Names the result of a `@Cached` method of the same instance. */
export interface CachedMethodTarget<Args extends readonly unknown[] = never[]> {
  method: string | symbol;
  /** Maps the decorated method's arguments to those of `method`. Default: the same arguments. */
  args?: (...args: Args) => readonly unknown[];
}

/** Names the entries of a store that have some tags. */
export interface TagsTarget<Self = never, Args extends readonly unknown[] = never[], Result = never> {
  store: StoreSource<Self, AnyStore>;
  /** Strings, or a function of the decorated method's result and arguments. */
  tags: readonly string[] | ((result: Result, ...args: Args) => readonly string[]);
}

/** What to do once the method has succeeded. It is prepared beforehand, so that a mistake shows before any damage. */
interface Effect {
  readonly synchronous: boolean;
  apply(result: unknown, blocking: boolean): MaybePromise<unknown>;
}

const METHOD_CHECKS = {
  method: check<string | symbol>("the name of a cached method", (name) => ["string", "symbol"].includes(typeof name)),
  args: aFunction<Callable>(),
};

const TAGS_CHECKS = {
  store: anything,
  tags: (tags: unknown, name: string) => (typeof tags === "function" ? (tags as Callable) : checkTags(tags, name)),
};

/** After the decorated method succeeds, invalidates a result of another method, or the entries with some tags. */
export function CacheEvict<Self = never, Args extends readonly unknown[] = never[], Result = never>(
  target: CachedMethodTarget<Args> | TagsTarget<Self, Args, Result>,
): MemberDecorator {
  const { method, args, store, tags } = checkOptions("@CacheEvict", target, { ...METHOD_CHECKS, ...TAGS_CHECKS });
  if (method !== undefined && !store && !tags) {
    return afterSuccess(
      "@CacheEvict",
      onMethod(method, args, (controls, key) => controls.invalidate(...key)),
    );
  }
  if (method !== undefined || args || !store || !tags) {
    throw new CacheError("INVALID_OPTION", "@CacheEvict takes either { method, args? } or { store, tags }");
  }
  if (typeof store !== "function") checkStore(store, "store");
  return afterSuccess("@CacheEvict", (self, given) => {
    const engine = engineOf(checkStore(typeof store === "function" ? store(self) : store, "The result of store"))!;
    return {
      synchronous: engine.synchronous,
      apply: (result, blocking) =>
        (blocking ? engine : engine.nonBlocking).removeTagged(
          typeof tags === "function" ? checkTags(tags(result, ...given), "The result of tags") : tags,
        ),
    };
  });
}

/** After the decorated method succeeds, stores its result as that of another method. */
export function CachePut<Args extends readonly unknown[] = never[]>(target: CachedMethodTarget<Args>): MemberDecorator {
  const { method, args } = checkOptions("@CachePut", target, METHOD_CHECKS);
  return afterSuccess(
    "@CachePut",
    onMethod(METHOD_CHECKS.method(method, "method"), args, (controls, key, result, wasPromised, isNearest) =>
      // A method that it overrides would have given another result.
      isNearest ? controls.put(key, result, wasPromised) : controls.invalidate(...key),
    ),
  );
}

type Prepare = (self: unknown, args: unknown[]) => Effect;
type Act = (controls: Controls, args: unknown[], result: unknown, wasPromised: boolean, isNearest: boolean) => unknown;

function onMethod(method: string | symbol, mapArgs: Callable | undefined, act: Act): Prepare {
  return (self, given) => {
    const memoizers = memoizersOf(self, method);
    const args = mapArgs ? mapArgs(...given) : given;
    if (!Array.isArray(args)) throw mustBe("The result of args", `an array of arguments for ${String(method)}`, args);
    return {
      synchronous: memoizers.every((memoizer) => memoizer.bindings.of(self).synchronous),
      // Superclasses first, or the nearest could refill itself from what one of them still holds.
      apply: (result, blocking) =>
        memoizers.reduceRight<MaybePromise<unknown>>(
          (done, memoizer, i) =>
            after(done, () =>
              act(new Controls(memoizer, self, blocking ? "sync" : "async"), args, result, !blocking, i === 0),
            ),
          undefined,
        ),
    };
  };
}

function afterSuccess(decorator: string, prepare: Prepare): MemberDecorator {
  return ((...target: unknown[]) =>
    decorate(decorator, target, ({ fn, name }) => {
      function decorated(this: unknown, ...args: unknown[]): unknown {
        const effect = prepare(this, args);
        const result = fn.apply(this, args);
        if (isThenable(result)) return result.then((value) => after(effect.apply(value, false), () => value));
        if (effect.synchronous) return after(effect.apply(result, true), () => result);
        // The data has changed, so the cache is told all the same. But the caller cannot be made to wait for it.
        void attempt(() => effect.apply(result, false), ignore);
        throw needsSyncStore(String(name));
      }
      // An async method must stay recognisable as one, and must reject where it would throw.
      const replacement = !isAsyncFunction(fn)
        ? decorated
        : async function (this: unknown, ...args: unknown[]) {
            return decorated.apply(this, args);
          };
      return Object.defineProperties(replacement, { name: { value: fn.name }, length: { value: fn.length } });
    })) as MemberDecorator;
}
