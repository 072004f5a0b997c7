// Answers the calls of one memoized function that the fast path leaves.
import { isAsyncFunction, isThenable, run } from "../base/task.js";
import { hasSignal, signalsIn, withSignal } from "../keys/signals.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Watch } from "../stores/contract/watch.js";
import { Bindings, type Subject } from "./binding.js";
import type { Call } from "./call.js";
import { forwardAborts } from "./caller.js";
import { claim, type Claim } from "./claim.js";
import { Loader } from "./loader.js";
import { Results } from "./results.js";
import { isSingleUse } from "./single-use.js";
import { Waiting } from "./waiting.js";

/** A run of the function that was begun on the spot. */
interface Run {
  readonly watch: Watch;
  readonly startedAt: number;
  /** If it returns a promise, others will share it, so it gets this signal and not its caller's. */
  readonly controller: AbortController | undefined;
}

export class Memoizer {
  readonly bindings: Bindings;
  readonly results: Results;
  /** Every call returns a promise, as far as can be seen beforehand. */
  readonly isAsync: boolean;
  /** Some call has returned one. */
  hasPromised: boolean;
  private readonly loader: Loader;
  private readonly waiting: Waiting;

  constructor(readonly subject: Subject) {
    const { fn, settings } = subject;
    this.isAsync = settings.async === true || isAsyncFunction(fn);
    this.hasPromised = this.isAsync;
    this.bindings = new Bindings(subject);
    this.results = new Results(settings);
    this.loader = new Loader(subject, this.bindings, this.results, this.isAsync);
    this.waiting = new Waiting(subject, this.results, this.loader);
  }

  /** A function that may be sync is called from this very frame, since each level of its recursion costs them all. */
  answer(call: Call): unknown {
    const { binding, args } = call;
    if (this.isAsync || !binding.synchronous) return this.waiting.answer(call);
    const abortable = hasSignal(args);
    if (abortable && signalsIn(args).some((signal) => signal.aborted)) {
      // Until it is known whether to throw or to reject, the function itself is left to refuse.
      return this.hasPromised ? this.waiting.afterMiss(call) : this.subject.fn.apply(call.self, args);
    }
    if (!call.forced) {
      const entry = this.lookUp(call);
      if (entry) return this.asReturned(entry);
      if (this.hasPromised && this.loader.joinable(call)) return this.waiting.afterMiss(call);
    }
    const { watch, stored } = this.claim(call);
    if (stored) return this.asReturned(stored);

    this.results.beforeRun(call);
    const run: Run = {
      watch: watch!,
      startedAt: Date.now(),
      controller: abortable ? new AbortController() : undefined,
    };
    let result: unknown;
    try {
      result = this.subject.fn.apply(call.self, run.controller ? withSignal(args, run.controller.signal) : args);
    } catch (error) {
      return this.afterThrow(call, run, error);
    }
    return isThenable(result) ? this.afterPromise(call, run, result) : this.afterReturn(call, run, result);
  }

  /** The entry to answer with, if there is one. */
  private lookUp(call: Call): Entry | undefined {
    const entry = this.results.find(call, call.binding.entries, "read") as Entry | undefined;
    const verdict = this.results.judge(call, entry);
    if (verdict === "serve and refresh") this.loader.refreshInBackground(call, !entry!.stamp!.promised);
    return verdict === "load" ? undefined : entry;
  }

  private claim(call: Call): Claim {
    const { lock, lockTimeout } = this.subject.settings;
    const { entries } = call.binding;
    if (!lock || call.forced) return { watch: entries.begin(call.key, false) as Watch };
    const terms = { exclusive: true, patience: lockTimeout, blocking: true };
    const claimed = run(claim(call, entries, this.results, terms)) as Claim;
    if (claimed.stored) void entries.end(claimed.watch!);
    return claimed;
  }

  private afterReturn(call: Call, { watch, startedAt, controller }: Run, result: unknown): unknown {
    const { results } = this;
    const { entries } = call.binding;
    try {
      const now = results.loaded(call, startedAt, false);
      if (isSingleUse(result)) {
        results.refuseSingleUse(call, result);
        if (controller) forwardAborts(signalsIn(call.args), controller);
      } else {
        const entry = results.entryFor(call, result, false, now);
        if (entry) void results.keep(call, entries, entry, watch);
      }
    } finally {
      void entries.end(watch);
    }
    return result;
  }

  private afterThrow(call: Call, { watch, startedAt }: Run, error: unknown): unknown {
    const { results } = this;
    const { entries } = call.binding;
    void entries.end(watch);
    results.loaded(call, startedAt, true);
    results.originFailed(call, error);
    const stale = results.fallback(call, entries) as Entry | undefined;
    if (!stale) throw error;
    return this.asReturned(stale);
  }

  private afterPromise(call: Call, { watch, startedAt, controller }: Run, result: Promise<unknown>): unknown {
    this.hasPromised = true;
    const load = this.loader.create(call);
    load.watch = watch;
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
