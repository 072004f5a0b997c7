// Answers the calls of one memoized function that the fast path leaves.
import { isAsyncFunction, isThenable, run } from "../../base/task.js";
import { hasSignal, signalsIn, withSignal } from "../../keys/signals.js";
import { forwardAborts } from "../../loads/waiter.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { WriteGuard } from "../../stores/contract/write-guard.js";
import { FunctionCaches } from "../function/function-cache.js";
import type { FunctionSpec } from "../function/spec.js";
import { isSingleUse } from "../policy/single-use.js";
import type { Call } from "./call.js";
import { claim, type Claim } from "./claim.js";
import { Loader } from "./loader.js";
import { Results } from "./results.js";
import { Waiting } from "./waiting.js";

/** A run of the function that was begun on the spot. */
interface Run {
  readonly guard: WriteGuard;
  readonly startedAt: number;
  /** If it returns a promise, others will share it, so it gets this signal and not its caller's. */
  readonly controller: AbortController | undefined;
}

export class Memoizer {
  readonly caches: FunctionCaches;
  readonly results: Results;
  /** Every call returns a promise, as far as can be seen beforehand. */
  readonly isAsync: boolean;
  /** Some call has returned one. */
  hasPromised: boolean;
  private readonly loader: Loader;
  private readonly waiting: Waiting;

  constructor(readonly spec: FunctionSpec) {
    const { fn, settings } = spec;
    this.isAsync = settings.async === true || isAsyncFunction(fn);
    this.hasPromised = this.isAsync;
    this.caches = new FunctionCaches(spec);
    this.results = new Results(settings);
    this.loader = new Loader(spec, this.caches, this.results, this.isAsync);
    this.waiting = new Waiting(spec, this.results, this.loader);
  }

  /** A function that may be sync is called from this very frame, since each level of its recursion costs them all. */
  answer(call: Call): unknown {
    const { cache, args } = call;
    if (this.isAsync || !cache.synchronous) return this.waiting.answer(call);
    const abortable = hasSignal(args);
    if (abortable && signalsIn(args).some((signal) => signal.aborted)) {
      // Until it is known whether to throw or to reject, the function itself is left to refuse.
      return this.hasPromised ? this.waiting.afterMiss(call) : this.spec.fn.apply(call.self, args);
    }
    if (!call.forced) {
      const entry = this.lookUp(call);
      if (entry) return this.asReturned(entry);
      if (this.hasPromised && this.loader.joinable(call)) return this.waiting.afterMiss(call);
    }
    const { guard, stored } = this.claim(call);
    if (stored) return this.asReturned(stored);

    this.results.beforeRun(call);
    const run: Run = {
      guard: guard!,
      startedAt: Date.now(),
      controller: abortable ? new AbortController() : undefined,
    };
    let result: unknown;
    try {
      result = this.spec.fn.apply(call.self, run.controller ? withSignal(args, run.controller.signal) : args);
    } catch (error) {
      return this.afterThrow(call, run, error);
    }
    return isThenable(result) ? this.afterPromise(call, run, result) : this.afterReturn(call, run, result);
  }

  /** The entry to answer with, if there is one. */
  private lookUp(call: Call): Entry | undefined {
    const entry = this.results.find(call, call.cache.entries, "read") as Entry | undefined;
    const verdict = this.results.judge(call, entry);
    if (verdict === "serve and refresh") this.loader.refreshInBackground(call, !entry!.stamp!.promised);
    return verdict === "load" ? undefined : entry;
  }

  private claim(call: Call): Claim {
    const { lock, lockTimeout } = this.spec.settings;
    const { entries } = call.cache;
    if (!lock || call.forced) return { guard: entries.begin(call.key, false) as WriteGuard };
    const terms = { exclusive: true, patience: lockTimeout, blocking: true };
    const claimed = run(claim(call, entries, this.results, terms)) as Claim;
    if (claimed.stored) void entries.end(claimed.guard!);
    return claimed;
  }

  private afterReturn(call: Call, { guard, startedAt, controller }: Run, result: unknown): unknown {
    const { results } = this;
    const { entries } = call.cache;
    try {
      const now = results.loaded(call, startedAt, false);
      if (isSingleUse(result)) {
        results.refuseSingleUse(call, result);
        if (controller) forwardAborts(signalsIn(call.args), controller);
      } else {
        const entry = results.entryFor(call, result, false, now);
        if (entry) void results.keep(call, entries, entry, guard);
      }
    } finally {
      void entries.end(guard);
    }
    return result;
  }

  private afterThrow(call: Call, { guard, startedAt }: Run, error: unknown): unknown {
    const { results } = this;
    const { entries } = call.cache;
    void entries.end(guard);
    results.loaded(call, startedAt, true);
    results.originFailed(call, error);
    const stale = results.fallback(call, entries) as Entry | undefined;
    if (!stale) throw error;
    return this.asReturned(stale);
  }

  private afterPromise(call: Call, { guard, startedAt, controller }: Run, result: Promise<unknown>): unknown {
    this.hasPromised = true;
    const load = this.loader.create(call);
    load.guard = guard;
    load.controller = controller;
    this.loader.adopt(call, load, result, startedAt);
    return this.waiting.afterMiss(call, load);
  }

  private asReturned({ value, stamp }: Entry): unknown {
    if (!stamp!.promised) return value;
    this.hasPromised = true;
    return Promise.resolve(value);
  }
}
