// Answers the calls of one memoized function that the fast path leaves.
import { deepCopy } from "../base/copy.js";
import { isAsyncFunction, isThenable, run, type MaybePromise } from "../base/task.js";
import { hasSignal, signalsIn, withSignal } from "../keys/signals.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Watch } from "../stores/contract/watch.js";
import { Bindings, type Subject } from "./binding.js";
import type { Call } from "./call.js";
import { Caller } from "./caller.js";
import { claim } from "./claim.js";
import { DEFAULT_LOCK_TIMEOUT, Loader, timedOut, type Load } from "./loader.js";
import { Results } from "./results.js";
import { isSingleUse } from "./single-use.js";

export class Memoizer {
  readonly bindings: Bindings;
  readonly results: Results;
  /** Every call returns a promise, as far as can be seen beforehand. */
  readonly isAsync: boolean;
  /** Some call has returned one. */
  hasPromised: boolean;
  private readonly loader: Loader;

  constructor(readonly subject: Subject) {
    const { fn, settings } = subject;
    this.isAsync = settings.async === true || isAsyncFunction(fn);
    this.hasPromised = this.isAsync;
    this.bindings = new Bindings(subject);
    this.results = new Results(settings);
    this.loader = new Loader(subject, this.bindings, this.results, this.isAsync);
  }

  answer(call: Call): unknown {
    if (this.isAsync || !call.binding.synchronous) return this.waitFor(call, (caller) => this.lookUp(call, caller));
    return this.answerBlocking(call);
  }

  // A function that may be sync: everything up to its return is done on the spot.

  private answerBlocking(call: Call): unknown {
    const { results, loader } = this;
    const { binding, args } = call;
    const abortable = hasSignal(args);
    // Whether it would throw or reject is not known yet, so the function itself is left to refuse.
    if (abortable && signalsIn(args).some((signal) => signal.aborted)) {
      if (this.hasPromised) return this.waitFor(call, (caller) => this.share(call, caller));
      return this.subject.fn.apply(call.self, args);
    }
    if (!call.forced) {
      const entry = results.find(call, binding.entries, "read") as Entry | undefined;
      const verdict = results.judge(call, entry);
      if (verdict === "serve and refresh") loader.refreshInBackground(call, !entry!.stamp!.promised);
      if (verdict !== "load") return asReturned(entry!);
      if (this.hasPromised && loader.joinable(call)) return this.waitFor(call, (caller) => this.share(call, caller));
    }
    const { watch, stored } = this.claimBlocking(call);
    return watch ? this.loadBlocking(call, watch, abortable) : asReturned(stored!);
  }

  private claimBlocking(call: Call): { watch?: Watch; stored?: Entry } {
    const { lock, lockTimeout = DEFAULT_LOCK_TIMEOUT } = this.subject.settings;
    const { entries } = call.binding;
    if (!lock || call.forced) return { watch: entries.begin(call.key, false) as Watch };
    const terms = { exclusive: true, patience: lockTimeout, blocking: true, givesUp: () => false };
    return run(claim(call, entries, this.results, terms)) as { watch?: Watch; stored?: Entry };
  }

  private loadBlocking(call: Call, watch: Watch, abortable: boolean): unknown {
    const { results, loader } = this;
    const { entries } = call.binding;
    // If it returns a promise, others will share this run, so it must not be given one caller's signal.
    const controller = abortable ? new AbortController() : undefined;
    const startedAt = Date.now();
    let result: unknown;
    try {
      result = this.subject.fn.apply(call.self, controller ? withSignal(call.args, controller.signal) : call.args);
    } catch (error) {
      void entries.end(watch);
      results.loaded(call, startedAt, true);
      results.originFailed(call, error);
      const stale = results.fallback(call, entries) as Entry | undefined;
      if (stale) return asReturned(stale);
      throw error;
    }

    if (isThenable(result)) {
      this.hasPromised = true;
      const load = loader.create(call);
      if (controller) load.signal.addEventListener("abort", () => controller.abort(load.signal.reason));
      loader.adopt(call, load, watch, result, startedAt);
      return this.waitFor(call, (caller) => this.share(call, caller, load));
    }
    try {
      const now = results.loaded(call, startedAt, false);
      if (isSingleUse(result)) {
        results.refuseSingleUse(call, result);
        if (controller) forwardAborts(signalsIn(call.args), (reason) => controller.abort(reason));
      } else {
        const entry = results.entryFor(call, result, false, now);
        if (entry) void results.keep(call, entries, entry, watch);
      }
    } finally {
      void entries.end(watch);
    }
    return result;
  }

  // A function that returns a promise.

  private waitFor(call: Call, work: (caller: Caller) => Promise<unknown>): Promise<unknown> {
    const { timeout = Infinity } = this.subject.settings;
    const caller = new Caller(signalsIn(call.args));
    return caller.wait(
      () => work(caller),
      timeout,
      async () => {
        const load = caller.load as Load | undefined;
        if (load?.entry) return handOut(call, load.entry.value);
        load?.markOverdue();
        return this.fallBack(call, timedOut(call, timeout));
      },
    );
  }

  private async lookUp(call: Call, caller: Caller): Promise<unknown> {
    const { results, loader } = this;
    const { nonBlocking, table } = call.binding;
    // A result that is on its way into a slow store is taken from the load, since a read would queue behind the write.
    const skipsRead = call.forced || (!table && loader.joinable(call)?.entry !== undefined);
    let found: MaybePromise<Entry | undefined> = skipsRead ? undefined : results.find(call, nonBlocking, "read");
    if (isThenable(found)) {
      loader.preserveArguments(call);
      found = await found;
    }
    const entry = found as Entry | undefined;
    const verdict = call.forced ? "load" : results.judge(call, entry);
    if (verdict === "serve and refresh") loader.refreshInBackground(call, false);
    if (verdict !== "load") return entry!.value;
    if (!table) loader.preserveArguments(call);
    return this.share(call, caller);
  }

  /** Waits for `started`, or else for a load under way, or else for a new one. */
  private async share(call: Call, caller: Caller, started?: Load): Promise<unknown> {
    const { loader } = this;
    for (let load = started; !caller.gone; load = undefined) {
      if (!load && !call.forced) {
        load = loader.joinable(call);
        const confirmed = load?.watch && load.entries.confirm(load.watch);
        if (isThenable(confirmed)) {
          await confirmed;
          if (caller.gone) break;
          load = loader.joinable(call);
        }
      }
      const isNew = !load;
      const joined = caller.join((load ??= loader.create(call)));
      if (isNew) loader.start(call, load);
      let outcome;
      try {
        outcome = await joined;
      } catch (error) {
        return caller.gone ? undefined : this.fallBack(call, error);
      }
      caller.load = undefined;
      if (!outcome || caller.gone) continue;
      if (!outcome.onlyFor) return handOut(call, outcome.value);
      if (outcome.onlyFor !== call) return this.subject.fn.apply(call.self, call.args);
      // A stream lives on after the load, and now has one reader, whose signal must still stop it.
      forwardAborts(caller.signals, load.abort.bind(load));
      return outcome.value;
    }
    return undefined;
  }

  private async fallBack(call: Call, error: unknown): Promise<unknown> {
    const stale = await this.results.fallback(call, call.binding.nonBlocking);
    if (!stale) throw error;
    return stale.value;
  }
}

function asReturned({ value, stamp }: Entry): unknown {
  return stamp!.promised ? Promise.resolve(value) : value;
}

/** The callers of one load would otherwise hold one object, which `clone` promises they do not. */
function handOut({ binding }: Call, value: unknown): unknown {
  return binding.home.engine.state.traits.clones ? deepCopy(value) : value;
}

function forwardAborts(signals: readonly AbortSignal[], abort: (reason: unknown) => void): void {
  for (const signal of signals) signal.addEventListener("abort", () => abort(signal.reason), { once: true });
}
