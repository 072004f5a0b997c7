import { CacheError, mustBe } from "../base/errors.js";
import { after, attempt, promised, type MaybePromise } from "../base/task.js";
import type { Entries } from "../stores/contract/driver.js";
import type { AnyStore } from "../stores/contract/types.js";
import type { Binding } from "./binding.js";
import { newCall, type Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";
import { isSingleUse } from "./single-use.js";
import type { FunctionStats, Inspection } from "./types.js";

/** "as the store" is synchronous over a Store and returns promises over an AsyncStore. */
export type Manner = "sync" | "async" | "as the store";

/** The `.cache` of a memoized function, for one receiver. */
export class Controls {
  constructor(
    private readonly memoizer: Memoizer,
    private readonly self: unknown,
    private readonly manner: Manner,
  ) {}

  get store(): AnyStore {
    return this.memoizer.bindings.of(this.self).home.store;
  }

  has(...args: unknown[]): MaybePromise<boolean> {
    return this.onCall(args, (call, entries) =>
      after(this.inspectCall(call, entries), (found) => found?.stale === false),
    );
  }

  inspect(...args: unknown[]): MaybePromise<Inspection<unknown> | undefined> {
    return this.onCall(args, (call, entries) => this.inspectCall(call, entries));
  }

  invalidate(...args: unknown[]): MaybePromise<boolean> {
    return this.onCall(args, (call, entries) =>
      after(entries.remove(call.key), (found) => {
        const { binding, key } = call;
        const { reporter } = binding;
        if (found && reporter.observed) reporter.emit({ type: "remove", key: entries.spell(key), cause: "removed" });
        // These controls have no receiver, and so cannot say whose result is meant. None may be left.
        if (this.self !== undefined || !this.memoizer.bindings.sawReceiver) return found;
        return after(binding.clear(entries === binding.entries), () => found);
      }),
    );
  }

  refresh(...args: unknown[]): unknown {
    return this.onBinding((binding) =>
      this.memoizer.answer(newCall(binding, binding.keyOf(args), this.self, args, true)),
    );
  }

  set(args: unknown, value: unknown): MaybePromise<boolean> {
    return this.onCall(args, (call, entries) => {
      const { results, hasPromised } = this.memoizer;
      if (isSingleUse(value) || value instanceof Promise) {
        throw mustBe("The value", "a settled result that can be read more than once", value, "INVALID_ARGUMENT");
      }
      const entry = results.freshness.entryFor(value, call.args, call.binding.identity, hasPromised, Date.now());
      return after(entries.write(call.key, entry), (kept) => {
        if (kept) results.emit(call, "set");
        return kept;
      });
    });
  }

  /** As `set`, for the result of another function, which its caller must get even if it cannot be stored. */
  put(args: unknown[], value: unknown, wasPromised: boolean): MaybePromise<unknown> {
    return this.onCall(args, (call, entries) => {
      const { results, hasPromised } = this.memoizer;
      const { reporter } = call.binding;
      // Until the function has run, the best sign of what it returns is what the other one did.
      const promises = hasPromised || (reporter.loads === 0 && wasPromised);
      const entry = isSingleUse(value) ? undefined : results.entryFor(call, value, promises, Date.now());
      const written = attempt(
        () => entry && entries.write(call.key, entry),
        (error) => reporter.recovered(error),
      );
      return after(written, (kept) => (kept ? results.emit(call, "set") : entries.remove(call.key)) as unknown);
    });
  }

  key(...args: unknown[]): MaybePromise<string> {
    return this.onCall(args, ({ key }, entries) => entries.spell(key));
  }

  clear(): MaybePromise<void> {
    return this.onBinding((binding, entries) => binding.clear(entries === binding.entries));
  }

  stats(): MaybePromise<FunctionStats> {
    return this.onBinding(({ reporter: { hits, misses, staleHits, loads, loadErrors, loadTime, errors } }) => {
      const hitRatio = (hits + staleHits) / (hits + staleHits + misses || 1);
      return { hits, misses, staleHits, hitRatio, loads, loadErrors, loadTime, errors };
    });
  }

  private inspectCall(call: Call, entries: Entries): MaybePromise<Inspection<unknown> | undefined> {
    const { results } = this.memoizer;
    return after(results.find(call, entries, "peek"), (entry) => {
      if (!entry || !results.freshness.isKept(entry)) return undefined;
      const { value, writtenAt, tags } = entry;
      return { value, age: Date.now() - writtenAt, stale: !results.freshness.isFresh(entry), tags: [...tags] };
    });
  }

  private onCall<Result>(
    args: unknown,
    work: (call: Call, entries: Entries) => MaybePromise<Result>,
  ): MaybePromise<Result> {
    return this.onBinding((binding, entries) => {
      if (!Array.isArray(args))
        throw mustBe("The arguments", "an array, as in set([id], value)", args, "INVALID_ARGUMENT");
      const own = [...(args as unknown[])];
      return work(newCall(binding, binding.keyOf(own), this.self, own), entries);
    });
  }

  private onBinding<Result>(work: (binding: Binding, entries: Entries) => MaybePromise<Result>): MaybePromise<Result> {
    const find = (): Binding => this.memoizer.bindings.of(this.self);
    const inBackground = (binding: Binding): MaybePromise<Result> => work(binding, binding.nonBlocking);
    if (this.manner === "async") return promised(() => inBackground(find()));
    const binding = find();
    if (binding.synchronous) return work(binding, binding.entries);
    if (this.manner === "as the store") return promised(() => inBackground(binding));
    throw new CacheError(
      "ASYNC_STORE",
      `${binding.identity.name} is cached in an async store. Use cacheOf(instance, "method").async, which returns promises`,
    );
  }
}
