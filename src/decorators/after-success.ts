// @CacheEvict and @CachePut, which keep a cached method in step with the methods that change its data.
import { CacheError, mustBe } from "../base/errors.js";
import { aFunction, anything, check, checkOptions } from "../base/options.js";
import { samePath } from "../base/path.js";
import { after, attempt, ignore, isAsyncFunction, isThenable, type MaybePromise } from "../base/task.js";
import { SOURCE, userSourceOf } from "../keys/source.js";
import { checkStore } from "../memoize/binding.js";
import { newCall, type Call } from "../memoize/call.js";
import { needsSyncStore } from "../memoize/loader.js";
import type { Memoizer } from "../memoize/memoizer.js";
import type { Callable } from "../memoize/settings.js";
import { isSingleUse } from "../memoize/single-use.js";
import type { StoreOrMap } from "../memoize/types.js";
import { engineOf } from "../stores/contract/facade.js";
import { checkTags } from "../stores/contract/settings.js";
import { decorate } from "./member.js";
import { memoizersOf } from "./registry.js";
import type { ArgumentsAt, InferringSite, MemberDecorator, ResultAt, SelfAt, Site, StoreSource } from "./types.js";

/** Names the result of a `@Cached` method of the same instance. */
export interface CachedMethodTarget<Args extends readonly unknown[] = never[]> {
  method: string | symbol;
  /**
   * Maps the decorated method's arguments to those of `method`. Default: the same arguments, and
   * if `method` declares fewer, its result for those alone is dropped too.
   */
  args?: (...args: Args) => readonly unknown[];
}

/** Names the entries of a store that have some tags. */
export interface TagsTarget<Self = never, Args extends readonly unknown[] = never[], Result = never> {
  store: StoreSource<Self, StoreOrMap>;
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
export function CacheEvict<At extends Site = Site>(
  target: CachedMethodTarget<ArgumentsAt<At>> | TagsTarget<SelfAt<At>, ArgumentsAt<At>, ResultAt<At>>,
): InferringSite<At, MemberDecorator>;
export function CacheEvict(target: unknown): MemberDecorator {
  const { method, args, store, tags } = checkOptions("@CacheEvict", target, { ...METHOD_CHECKS, ...TAGS_CHECKS });
  if (method !== undefined && !store && !tags) return afterSuccess("@CacheEvict", onMethod(method, args, false));
  if (method !== undefined || args || !store || !tags) {
    throw new CacheError("INVALID_OPTION", "@CacheEvict takes either { method, args? } or { store, tags }");
  }
  if (typeof store !== "function") checkStore(store, "store");
  return afterSuccess("@CacheEvict", (self, given) => {
    const engine = engineOf(checkStore(typeof store === "function" ? store(self) : store, "The result of store"))!;
    return {
      synchronous: engine.synchronous,
      apply(result, blocking) {
        const names = typeof tags === "function" ? checkTags(tags(result, ...given), "The result of tags") : tags;
        return names.length > 0 && (blocking ? engine : engine.nonBlocking).removeTagged(names);
      },
    };
  });
}

/** After the decorated method succeeds, stores its result as that of another method. */
export function CachePut<At extends Site = Site>(
  target: CachedMethodTarget<ArgumentsAt<At>>,
): InferringSite<At, MemberDecorator>;
export function CachePut(target: unknown): MemberDecorator {
  const { method, args } = checkOptions("@CachePut", target, METHOD_CHECKS);
  return afterSuccess("@CachePut", onMethod(METHOD_CHECKS.method(method, "method"), args, true));
}

type Prepare = (self: unknown, args: unknown[]) => Effect;

/** The call of a cached method whose result is concerned. */
interface Target extends Call {
  readonly memoizer: Memoizer;
}

function onMethod(method: string | symbol, mapArgs: Callable | undefined, puts: boolean): Prepare {
  return (self, given) => {
    const memoizers = memoizersOf(self, method);
    const args = mapArgs ? mapArgs(...given) : given;
    if (!Array.isArray(args)) throw mustBe("The result of args", `an array of arguments for ${String(method)}`, args);
    const targetsFor = (list: unknown[]): Target[] =>
      memoizers.map((memoizer) => {
        const binding = memoizer.bindings.of(self);
        // The key may be the very list that it is made from, and `args` may have returned one of the caller's.
        return { ...newCall(binding, binding.keyOf([...list]), self, list), memoizer };
      });
    const asCalled = targetsFor(args);
    // `update(id, changes)` means `get(id)`, and to leave that in place would be a silent failure.
    const { length } = memoizers[0].subject.fn;
    const shortened = !mapArgs && args.length > length ? targetsFor(args.slice(0, length)) : [];
    return {
      synchronous: asCalled.every(({ binding }) => binding.synchronous),
      apply(result, blocking) {
        // If the method has edited the arguments or the receiver, either key may be meant: both go, and nothing is put.
        const moved = (attempt(() => targetsFor(args), ignore) as Target[] | undefined)?.filter(
          (target, i) => !isSame(target, asCalled[i]!),
        );
        // A method that returns nothing has not said what the new result is.
        const receiving = puts && result !== undefined && moved?.length === 0 ? asCalled[0] : undefined;
        // Superclasses first, or the nearest could refill itself from what one of them still holds.
        return [...asCalled, ...shortened, ...(moved ?? [])].reduceRight<MaybePromise<unknown>>(
          (done, target) => after(done, () => replace(target, blocking, target === receiving && { result })),
          undefined,
        );
      },
    };
  };
}

function isSame({ binding, key }: Call, other: Call): boolean {
  return (
    binding.home === other.binding.home && samePath(binding.scope, other.binding.scope) && samePath(key, other.key)
  );
}

/** Leaves `target` with the new result or with none. */
function replace(target: Target, blocking: boolean, replacement: { result: unknown } | false): MaybePromise<unknown> {
  const { binding, memoizer } = target;
  const { results } = memoizer;
  const entries = blocking ? binding.entries : binding.nonBlocking;
  const promises = memoizer.hasPromised || !binding.synchronous;
  // Whether a hit must return a promise is not to be guessed from a method that did, before this one has answered.
  const knowsHow = promises || blocking || binding.reporter.loads + binding.reporter.hits > 0;
  const entry =
    replacement && knowsHow && !isSingleUse(replacement.result)
      ? results.entryFor(target, replacement.result, promises, Date.now())
      : undefined;
  return after(entry && results.keep(target, entries, entry), (kept) => kept || results.remove(target, entries));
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
      // An async method must reject where it would throw.
      const replacement = !isAsyncFunction(fn)
        ? decorated
        : async function (this: unknown, ...args: unknown[]) {
            return decorated.apply(this, args);
          };
      return Object.defineProperties(replacement, {
        name: { value: fn.name },
        length: { value: fn.length },
        [SOURCE]: { value: userSourceOf(fn) },
      });
    })) as MemberDecorator;
}
