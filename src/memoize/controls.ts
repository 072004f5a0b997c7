import { CacheError, mustBe } from "../base/errors.js";
import { after, isThenable, promised, type MaybePromise } from "../base/task.js";
import type { EntryAccess } from "../stores/contract/driver.js";
import type { AnyStore } from "../stores/contract/types.js";
import { newCall, type Call } from "./call/call.js";
import type { Memoizer } from "./call/memoizer.js";
import type { ScopedCache } from "./function/scoped-cache.js";
import { isSingleUse } from "./policy/single-use.js";
import type { FunctionStats, Inspection } from "./types.js";

/** "as the store" is synchronous over a Store and returns promises over an AsyncStore. */
export type Manner = "sync" | "async" | "as the store";

type Work<On, Result> = (on: On, entries: EntryAccess) => MaybePromise<Result>;

/** The `.cache` of a memoized function, for one receiver. Its methods are bound, so that they can be passed around. */
export class Controls {
  constructor(
    private readonly memoizer: Memoizer,
    private readonly self: unknown,
    private readonly manner: Manner,
  ) {}

  get store(): AnyStore {
    return this.memoizer.caches.widest(this.self).functionCache.store;
  }

  has = (...args: unknown[]): MaybePromise<boolean> => after(this.inspect(...args), (found) => found?.stale === false);

  inspect = (...args: unknown[]): MaybePromise<Inspection<unknown> | undefined> =>
    this.onCall(args, (call, entries) => {
      const { results } = this.memoizer;
      return after(results.find(call, entries, "peek"), (entry) => {
        if (!entry || !results.freshness.isKept(entry)) return undefined;
        const age = Math.max(0, Date.now() - entry.writtenAt);
        return { value: entry.value, age, stale: !results.freshness.isFresh(entry), tags: [...entry.tags] };
      });
    });

  invalidate = (...args: unknown[]): MaybePromise<boolean> =>
    this.onCall(args, (call, entries) =>
      after(this.memoizer.results.remove(call, entries), (found) => {
        // Controls without a receiver cannot say whose result is meant. None may be left.
        const receivers = this.self === undefined ? this.memoizer.caches.ofAllReceivers() : undefined;
        return after(receivers?.clear(entries === call.cache.entries), () => found);
      }),
    );

  refresh = (...args: unknown[]): unknown =>
    this.onCall(args, (call) => this.memoizer.answer({ ...call, forced: true }));

  set = (args: unknown, value: unknown): MaybePromise<boolean> =>
    this.onCall(args, (call, entries) => {
      const { results, hasPromised } = this.memoizer;
      if (isSingleUse(value) || isThenable(value)) {
        throw mustBe("The value", "a settled result that can be read more than once", value, "INVALID_ARGUMENT");
      }
      const entry = results.freshness.entryFor(value, call.args, call.cache.id, hasPromised, Date.now());
      return after(entries.write(call.key, entry), (kept) => {
        if (kept) results.emit(call, "set");
        return kept;
      });
    });

  key = (...args: unknown[]): MaybePromise<string> => this.onCall(args, ({ key }, entries) => entries.keyString(key));

  clear = (): MaybePromise<void> =>
    this.onBinding("widest", (cache, entries) => cache.clear(entries === cache.entries));

  stats = (): MaybePromise<FunctionStats> =>
    this.onBinding("widest", ({ reporter: { hits, misses, staleHits, loads, loadErrors, loadTime, errors } }) => {
      const hitRatio = (hits + staleHits) / (hits + staleHits + misses || 1);
      return { hits, misses, staleHits, hitRatio, loads, loadErrors, loadTime, errors };
    });

  private onCall<Result>(args: unknown, work: Work<Call, Result>): MaybePromise<Result> {
    return this.onBinding("of", (cache, entries) => {
      if (!Array.isArray(args)) {
        throw mustBe("The arguments", "an array, as in set([id], value)", args, "INVALID_ARGUMENT");
      }
      const own = [...(args as unknown[])];
      return work(newCall(cache, cache.keyOf(own), this.self, own), entries);
    });
  }

  private onBinding<Result>(which: "of" | "widest", work: Work<ScopedCache, Result>): MaybePromise<Result> {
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
