// @CacheEvict and @CachePut, which keep a cached method in step with the methods that change its data.
import { CacheError } from "../base/errors.js";
import { aFunction, anything, check, checkOptions, type Callable } from "../base/options.js";
import { after, attempt, ignore, isAsyncFunction, isThenable } from "../base/task.js";
import { needsSyncStore } from "../core/extend.js";
import { SOURCE, userSourceOf } from "../keys/source.js";
import type { StoreOrMap } from "../memoize/types.js";
import { engineOf } from "../stores/contract/facade.js";
import { checkTags } from "../stores/contract/settings.js";
import { checkStore } from "../stores/custom/check-store.js";
import { onMethod, type Prepare } from "./effect.js";
import { decorate } from "./member.js";
import type { ArgumentsAt, InferringSite, MemberDecorator, ResultAt, SelfAt, Site, StoreSource } from "./types.js";

/** Names the result of a `@Cached` method of the same instance. */
export interface CachedMethodTarget<Args extends readonly unknown[] = never[]> {
  method: string | symbol;
  /**
   * Maps the decorated method's arguments to those of `method`. Default: the same arguments, and
   * the results for the first few of them alone are dropped too.
   */
  args?: (...args: Args) => readonly unknown[];
}

/** Names the entries of a store that have some tags. */
export interface TagsTarget<Self = never, Args extends readonly unknown[] = never[], Result = never> {
  store: StoreSource<Self, StoreOrMap>;
  /** Strings, or a function of the decorated method's result and arguments. */
  tags: readonly string[] | ((result: Result, ...args: Args) => readonly string[]);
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

function afterSuccess(decorator: string, prepare: Prepare): MemberDecorator {
  return ((...target: unknown[]) =>
    decorate(decorator, target, (member) => {
      const { fn, name } = member;
      function decorated(this: unknown, ...args: unknown[]): unknown {
        const effect = prepare(this, args, member);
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
