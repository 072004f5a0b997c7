import { CacheError, mustBe } from "../base/errors.js";
import { after, isThenable, promised, run, type MaybePromise } from "../base/task.js";
import { Call, findEntry, type Memoizer } from "../core/extend.js";
import type { FunctionScope } from "../scope/function-scope.js";
import { DEPENDENT } from "../stores/contract/dependents.js";
import type { AnyStore } from "../stores/contract/types.js";
import { isSingleUse } from "../values/single-use.js";
import { expire } from "./expire.js";
import { explain } from "./explain.js";
import { dropBeside, invalidate, replace, setEntry } from "./invalidation.js";
import type { Explanation, FunctionStats, Inspection } from "./types.js";

/** "as the store" is synchronous over a Store and returns promises over an AsyncStore. */
export type Manner = "sync" | "async" | "as the store";

interface Controlled extends Memoizer {
  readonly scope: FunctionScope;
  refresh(call: Call): unknown;
}

/** The `.cache` of a memoized function, for one receiver. Its methods are bound, so that they can be passed around. */
export class Controls {
  declare readonly memoizer: Controlled;

  /** An instance may keep controls in a field. What can be read of them, such as `self`, then goes into its persistent keys. */
  constructor(
    memoizer: Controlled,
    readonly self: unknown,
    private readonly manner: Manner,
  ) {
    // Not enumerable, so that those keys do not depend on how the cache is built.
    Object.defineProperty(this, "memoizer", { value: memoizer });
  }

  get store(): AnyStore {
    return this.memoizer.scope.inStoreOf(this.self).store;
  }

  has = (...args: unknown[]): MaybePromise<boolean> => after(this.inspect(...args), (found) => found?.stale === false);

  inspect = (...args: unknown[]): MaybePromise<Inspection<unknown> | undefined> =>
    this.onCall(args, (call) =>
      after(findEntry(call, "peek"), (entry) => {
        const { freshness } = call.terms;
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
    this.onCall(args, (call) => invalidate(this.memoizer.scope, call));

  expire = (...args: unknown[]): MaybePromise<boolean> =>
    this.onCall(args, (call) => run(expire(this.memoizer.scope, call)));

  explain = (...args: unknown[]): MaybePromise<Explanation> =>
    this.onCall(args, (call) => run(explain(this.memoizer, call)));

  refresh = (...args: unknown[]): unknown =>
    this.inManner(() => {
      const { memoizer, self } = this;
      const table = memoizer.scope.tableFor(self);
      // A function that may be sync is run on the spot, whichever controls ask.
      const call = Call.of(table, self, args, memoizer.waitsOn(table));
      // A refresh owes its caller a result, whatever becomes of the cache.
      void after(dropBeside(call), (failures) =>
        failures.forEach((error) => call.terms.reporter.cacheFailed(call, error)),
      );
      return memoizer.refresh(call);
    });

  set = (args: unknown, value: unknown): MaybePromise<boolean> =>
    this.onCall(args, (call) => {
      if (isSingleUse(value) || isThenable(value)) {
        throw mustBe("The value", "a settled result that can be read more than once", value, "INVALID_ARGUMENT");
      }
      const { terms } = call;
      const entry = terms.freshness.entryFor(value, call.args, terms, this.memoizer.hasPromised, Date.now());
      return replace(call, () => setEntry(call, entry));
    });

  key = (...args: unknown[]): MaybePromise<string> => this.onCall(args, (call) => call.keyString);

  clear = (): MaybePromise<void> => this.inManner((waits) => this.memoizer.scope.clear(this.self, waits));

  stats = (): MaybePromise<FunctionStats> =>
    this.inManner(() => {
      const { reporter } = this.memoizer.scope.inStoreOf(this.self);
      const { hits, misses, staleHits, loads, loadErrors, loadTime, errors } = reporter;
      const hitRatio = (hits + staleHits) / (hits + staleHits + misses || 1);
      return { hits, misses, staleHits, hitRatio, loads, loadErrors, loadTime, errors };
    });

  private onCall<Result>(args: unknown, work: (call: Call) => MaybePromise<Result>): MaybePromise<Result> {
    return this.inManner((waits) => {
      if (!Array.isArray(args)) {
        throw mustBe("The arguments", "an array, as in set([id], value)", args, "INVALID_ARGUMENT");
      }
      return work(Call.of(this.memoizer.scope.tableFor(this.self), this.self, [...(args as unknown[])], waits));
    });
  }

  /** `waits` tells `work` that the control returns a promise. */
  private inManner<Result>(work: (waits: boolean) => MaybePromise<Result>): MaybePromise<Result> {
    const inStore = this.manner === "async" ? undefined : this.memoizer.scope.inStoreOf(this.self);
    if (inStore?.engine.synchronous) return work(false);
    if (this.manner !== "sync") return promised(() => work(true));
    throw new CacheError(
      "ASYNC_STORE",
      `${inStore!.name} is cached in an async store. Use cacheOf(instance, "method").async, which returns promises`,
    );
  }
}
