import { CacheError, mustBe } from "../base/errors.js";
import { after, isThenable, promised, run, type MaybePromise } from "../base/task.js";
import { DEPENDENT } from "../stores/contract/dependents.js";
import type { EntryAccess } from "../stores/contract/driver.js";
import type { AnyStore } from "../stores/contract/types.js";
import { callOf, type Call } from "./call/call.js";
import type { Memoizer } from "./call/memoizer.js";
import { findEntry, writeEntry } from "./call/stored-results.js";
import { answer } from "./call/wrapper.js";
import { expire } from "./expire.js";
import { explain } from "./explain.js";
import type { ScopedCache } from "./function/scoped-cache.js";
import { invalidate, replace } from "./invalidation.js";
import { isSingleUse } from "./policy/single-use.js";
import type { Explanation, FunctionStats, Inspection } from "./types.js";

/** "as the store" is synchronous over a Store and returns promises over an AsyncStore. */
export type Manner = "sync" | "async" | "as the store";

type Work<Result> = (cache: ScopedCache, entries: EntryAccess) => MaybePromise<Result>;

/** The `.cache` of a memoized function, for one receiver. Its methods are bound, so that they can be passed around. */
export class Controls {
  constructor(
    private readonly memoizer: Memoizer,
    private readonly self: unknown,
    private readonly manner: Manner,
  ) {
    memoizer.adaptControls?.(this, self);
  }

  get store(): AnyStore {
    return this.memoizer.caches.widest(this.self).functionCache.store;
  }

  has = (...args: unknown[]): MaybePromise<boolean> => after(this.inspect(...args), (found) => found?.stale === false);

  inspect = (...args: unknown[]): MaybePromise<Inspection<unknown> | undefined> =>
    this.onCall(args, (call) =>
      after(findEntry(call, "peek"), (entry) => {
        const { freshness } = this.memoizer;
        if (!entry || !freshness.isKept(entry)) return undefined;
        const age = Math.max(0, Date.now() - entry.writtenAt);
        return {
          value: entry.value,
          age,
          stale: !freshness.isFresh(entry),
          tags: entry.tags.filter((tag) => !tag.startsWith(DEPENDENT)),
        };
      }),
    );

  invalidate = (...args: unknown[]): MaybePromise<boolean> =>
    this.onCall(args, (call) => invalidate(this.memoizer, call));

  expire = (...args: unknown[]): MaybePromise<boolean> => this.onCall(args, (call) => run(expire(this.memoizer, call)));

  explain = (...args: unknown[]): MaybePromise<Explanation> =>
    this.onCall(args, (call) => run(explain(this.memoizer, call)));

  refresh = (...args: unknown[]): unknown =>
    this.onCall(args, (call) => {
      call.forced = true;
      // A function that may be sync is run on the spot, whichever controls ask.
      call.entries = call.cache.entries;
      call.waits = false;
      return replace(this.memoizer, call, () => {
        call.step = this.memoizer.stepFor?.(call);
        return answer(this.memoizer, call);
      });
    });

  set = (args: unknown, value: unknown): MaybePromise<boolean> =>
    this.onCall(args, (call) => {
      const { freshness, hasPromised } = this.memoizer;
      if (isSingleUse(value) || isThenable(value)) {
        throw mustBe("The value", "a settled result that can be read more than once", value, "INVALID_ARGUMENT");
      }
      const entry = freshness.entryFor(value, call.args, call.cache.id, hasPromised, Date.now());
      return replace(this.memoizer, call, () => writeEntry(call, entry)) as MaybePromise<boolean>;
    });

  key = (...args: unknown[]): MaybePromise<string> => this.onCall(args, (call) => call.keyString);

  clear = (): MaybePromise<void> =>
    this.onCache("widest", (cache, entries) => {
      cache.functionCache.warnOfTwin();
      return cache.clear(entries === cache.entries);
    });

  stats = (): MaybePromise<FunctionStats> =>
    this.onCache("widest", ({ reporter: { hits, misses, staleHits, loads, loadErrors, loadTime, errors } }) => {
      const hitRatio = (hits + staleHits) / (hits + staleHits + misses || 1);
      return { hits, misses, staleHits, hitRatio, loads, loadErrors, loadTime, errors };
    });

  private onCall<Result>(args: unknown, work: (call: Call) => MaybePromise<Result>): MaybePromise<Result> {
    return this.onCache("of", (cache, entries) => {
      if (!Array.isArray(args)) {
        throw mustBe("The arguments", "an array, as in set([id], value)", args, "INVALID_ARGUMENT");
      }
      const call = callOf(cache, this.self, [...(args as unknown[])]);
      call.entries = entries;
      call.waits = this.manner === "async" || !cache.synchronous;
      return work(call);
    });
  }

  private onCache<Result>(which: "of" | "widest", work: Work<Result>): MaybePromise<Result> {
    const find = (): ScopedCache => this.memoizer.caches[which](this.self);
    const inBackground = (cache: ScopedCache): MaybePromise<Result> => work(cache, cache.nonBlocking);
    if (this.manner === "async") return promised(() => inBackground(find()));
    const cache = find();
    if (cache.synchronous) return work(cache, cache.entries);
    if (this.manner === "as the store") return promised(() => inBackground(cache));
    throw new CacheError(
      "ASYNC_STORE",
      `${cache.id.name} is cached in an async store. Use cacheOf(instance, "method").async, which returns promises`,
    );
  }
}
