/*
 * A call, from the top: the wrapper has made its key. Here it is looked up, joins a load or starts one, and is
 * answered. A call that may be sync runs the function on the spot, and one that returns a promise waits for a `Load`.
 * Either way the `Runner` settles the run and stores its result.
 */
import { CacheError } from "../../base/errors.js";
import { after, attempt, isAsyncFunction, isThenable, run, type MaybePromise } from "../../base/task.js";
import { startBackgroundTimer } from "../../base/timers.js";
import { signalsIn } from "../../keys/signals.js";
import type { Claim } from "../../loads/lock.js";
import { BACKGROUND_TIMEOUT } from "../../loads/shared-load.js";
import { Waiter } from "../../loads/waiter.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { WriteGuard } from "../../stores/contract/write-guard.js";
import { deepCopy } from "../../values/copy.js";
import type { Controls } from "../controls.js";
import { FunctionCaches } from "../function/function-cache.js";
import type { FunctionSpec } from "../function/spec.js";
import { Freshness } from "../policy/freshness.js";
import type { Call, LoadStep } from "./call.js";
import { Load } from "./load.js";
import { handOver, Runner, type Outcome } from "./runner.js";
import { findEntry } from "./stored-results.js";
import { noteFunction } from "./tracking.js";

export class Memoizer {
  readonly caches: FunctionCaches;
  readonly freshness: Freshness;
  readonly runner: Runner;
  /** Every call returns a promise, as far as can be seen beforehand. */
  readonly isAsync: boolean;
  /** Some call has returned one. */
  hasPromised: boolean;
  /** Set for a method that takes a list and has an entry for each item: the calls that some arguments stand for. */
  spread: ((args: readonly unknown[]) => unknown[][]) | undefined = undefined;
  /** Set for such a method too, whose controls are given lists. */
  adaptControls: ((controls: Controls, self: unknown) => void) | undefined = undefined;

  constructor(
    readonly spec: FunctionSpec,
    /** For a wrapper over the core: how `cache.refresh` is to run the function. */
    readonly stepFor?: (call: Call) => LoadStep,
  ) {
    const { fn, settings } = spec;
    this.hasPromised = this.isAsync = settings.async === true || isAsyncFunction(fn);
    this.caches = new FunctionCaches(spec);
    this.freshness = new Freshness(settings);
    this.runner = new Runner(settings, this.caches, this.freshness);
    noteFunction(this);
  }

  /**
   * Gives the arguments with which to run the function on the spot, to be followed by `finish`. Otherwise the call
   * has its `answer`. The function is not called from here, as each level of its recursion would cost this frame too.
   */
  begin(call: Call): unknown[] | undefined {
    const waits = this.isAsync || !call.cache.synchronous;
    if (waits) call.answer = this.asWaiter(call, (waiter) => this.lookUpLater(call, waiter));
    else if (this.mustRunNow(call)) return this.runner.start(call);
    if (call.mayRunLater) call.preserveArguments();
    return undefined;
  }

  /** Gives the answer after a run on the spot, which has returned or thrown `result`. */
  finish(call: Call, result: unknown, threw: boolean): unknown {
    const { runner } = this;
    const { entries, guard } = call;
    if (threw) {
      if (guard) void entries.end(guard);
      runner.fail(call, result);
      return this.asReturned(this.staleInstead(call, result) as Entry);
    }
    if (isThenable(result)) {
      if (!guard) return this.settleAlone(call, () => result);
      this.hasPromised = true;
      const load = new Load(this, call);
      load.adopt(result);
      return this.asWaiter(call, (waiter) => this.joinOrLoad(call, waiter, load));
    }
    try {
      const outcome = runner.succeed(call, result, false);
      void runner.store(call, outcome);
      call.source = outcome.entry;
      return outcome.takers === "first" ? handOver(outcome, call, call.controller) : result;
    } finally {
      if (guard) void entries.end(guard);
    }
  }

  /** Calls the function, or what takes its place. Only the wrapper does so by itself, when there is neither. */
  invoke(call: Call, args: unknown[], load?: Load): unknown {
    const { step, around } = call;
    if (!around) return step ? step.run(args, load) : this.spec.fn.apply(call.self, args);
    call.around = undefined;
    return around(() => this.invoke(call, args, load));
  }

  // Look up

  private mustRunNow(call: Call): boolean {
    // Until it is known whether to throw or to reject, the function itself is left to refuse.
    const aborted = call.abortable && signalsIn(call.args).some((signal) => signal.aborted);
    if (aborted && !this.hasPromised) return true;
    let entry = aborted || call.forced ? undefined : this.served(call, findEntry(call, "read") as Entry, true);
    if (!entry && (aborted || (this.hasPromised && this.joinable(call)))) {
      call.answer = this.asWaiter(call, (waiter) => this.joinOrLoad(call, waiter));
      return false;
    }
    entry ??= this.claimNow(call);
    if (entry) call.answer = this.asReturned((call.source = entry));
    return !entry;
  }

  private async lookUpLater(call: Call, waiter: Waiter | undefined): Promise<unknown> {
    if (call.forced) return this.joinOrLoad(call, waiter);
    // A result that is on its way into a slow store is taken from the load, since a read would queue behind the write.
    const found = !call.cache.index && this.joinable(call)?.result?.entry ? undefined : findEntry(call, "read");
    const entry = this.served(call, isThenable(found) ? await found : found, false);
    if (!call.mayRunLater) call.step?.standAside?.();
    return entry ? (call.source = entry).value : this.joinOrLoad(call, waiter);
  }

  /** `entry`, if the call is to be answered with it. Counts the call, and refreshes what is served stale. */
  private served(call: Call, entry: Entry | undefined, onTheSpot: boolean): Entry | undefined {
    const { freshness } = this;
    const { reporter } = call.cache;
    if (entry && freshness.isFresh(entry)) {
      call.mayRunLater = false;
      reporter.hits++;
      reporter.tell(call, "hit");
      return entry;
    }
    call.sawStale = entry !== undefined && freshness.isKept(entry);
    const paused = call.sawStale && this.runner.isPaused(call);
    if (entry && freshness.servesStale(entry, paused)) {
      reporter.staleHits++;
      reporter.tell(call, "stale");
      if (paused || this.joinable(call)) call.mayRunLater = false;
      else this.refreshInBackground(call, onTheSpot && !entry.stamp!.promised);
      return entry;
    }
    reporter.misses++;
    reporter.tell(call, "miss");
    return undefined;
  }

  // Join or load

  /** Readies a run on the spot, unless another process turns out to have stored the result. */
  private claimNow(call: Call): Entry | undefined {
    const { entries } = call;
    if (!this.spec.settings.lock) call.guard = entries.begin(call.key, false) as WriteGuard;
    else {
      const { guard, stored } = run(this.runner.claim(call, true, true)) as Claim;
      if (stored) void entries.end(guard!);
      if (stored) return stored;
      call.guard = guard;
    }
    return this.runner.record(call) as undefined;
  }

  /** Waits for `started`, or else for a load under way, or else for a new one. */
  private async joinOrLoad(call: Call, waiter: Waiter | undefined, started?: Load): Promise<unknown> {
    for (let load = started, isFirstTry = true; !waiter?.gone; load = undefined, isFirstTry = false) {
      if ((load ??= this.joinable(call))?.guard && load !== started) {
        // Another process may have invalidated it.
        const confirmed = load!.entries.confirm(load!.guard!);
        if (isThenable(confirmed)) await confirmed;
        if (waiter?.gone) break;
        load = this.joinable(call);
      }
      const isNew = !load;
      load ??= new Load(this, call);
      const joined = waiter ? waiter.join(load) : load.join();
      call.step?.onJoin?.(load);
      if (isNew) load.start();
      else call.step?.standAside?.();
      let outcome: Outcome | undefined;
      try {
        outcome = await (load.heartbeat && load.call !== call ? load.heartbeat.whileAlive(joined) : joined);
      } catch (error) {
        if (!waiter?.gone) return (await this.staleInstead(call, error)).value;
      }
      if (waiter) waiter.load = undefined;
      // A later load began after this call, so its result is good enough for it.
      const outdated = isFirstTry && load.call.outdated && load.call !== call;
      if (outcome && !outdated && !waiter?.gone) return this.take(call, load, outcome);
    }
    return call.step?.standAside?.();
  }

  /** The load that `call` may share. */
  private joinable({ cache, key, forced }: Call): Load | undefined {
    if (forced) return undefined;
    const load = cache.loads.joinable(key, cache.id.version, this.freshness.fixedTags) as Load | undefined;
    const entry = load?.result?.entry;
    // With an entry, the checks have looked for the last time, and would not see a change since.
    if (entry ? cache.checks.length > 0 : load?.call.isOutdatedByNow?.()) return undefined;
    return entry && !this.freshness.isFresh(entry) ? undefined : load;
  }

  /** `deferred` is for a sync function, whose caller must get the stale result before the work is done. */
  private refreshInBackground(call: Call, deferred: boolean): void {
    const { timeout = BACKGROUND_TIMEOUT } = this.spec.settings;
    const load = new Load(this, call);
    load.keepInBackground(timeout, () => this.timeOut(call, load, timeout));
    load.outliveCall();
    if (deferred) startBackgroundTimer(0, () => load.start(true));
    else load.start(true);
  }

  // Answer

  /** Runs `work` for a call that returns a promise. Only one that can stop waiting needs a `Waiter`. */
  private asWaiter(call: Call, work: (waiter: Waiter | undefined) => Promise<unknown>): Promise<unknown> {
    call.entries = call.cache.nonBlocking;
    call.waits = true;
    const { timeout = Infinity } = this.spec.settings;
    if (!call.abortable && !call.step?.signal && timeout === Infinity) return work(undefined);
    const waiter = new Waiter(signalsIn([...call.args, call.step?.signal]));
    const onTimeout = async (): Promise<unknown> => {
      const load = waiter.load as Load | undefined;
      // The function has answered, and only the store is slow.
      if (load?.result && load.result.takers !== "none") return this.take(call, load, load.result);
      return (await this.staleInstead(call, this.timeOut(call, load, timeout))).value;
    };
    waiter.onGone = (load) => (load as Load).call === call && (load as Load).outliveCall();
    return waiter.wait(() => work(waiter), timeout, onTimeout);
  }

  private take(call: Call, load: Load, outcome: Outcome): unknown {
    const { value, takers } = outcome;
    if (takers === "first") return handOver(outcome, call, load.controller);
    if (takers === "all" || (takers === "same receiver" && call.self === load.call.self)) {
      call.source = outcome.entry;
      // The callers of one load would otherwise hold one object, which `clone` promises they do not. What cannot be
      // copied has failed the write too, and was reported then.
      const { traits, definitions } = call.cache.functionCache.engine.state;
      return traits.clones
        ? attempt(
            () => deepCopy(value, undefined, definitions),
            () => value,
          )
        : value;
    }
    call.guard = undefined;
    call.args = call.argumentsAsCalled() ?? call.args;
    return this.settleAlone(call, () => call.startAsCalled(() => this.invoke(call, this.runner.start(call))));
  }

  /** For a run whose result is neither shared nor stored. */
  private async settleAlone(call: Call, invoke: () => unknown): Promise<unknown> {
    try {
      return this.runner.succeed(call, await invoke(), true).value;
    } catch (error) {
      this.runner.fail(call, error);
      throw error;
    }
  }

  /** The stale result that stands in for `error`, or else throws it. It is read anew: it may have been invalidated. */
  private staleInstead(call: Call, error: unknown): MaybePromise<Entry> {
    if (!call.sawStale || !this.spec.settings.staleIfError) throw error;
    return after(findEntry(call, "peek"), (entry) => {
      if (!entry || !this.freshness.servesIfError(entry)) throw error;
      call.cache.reporter.tell(call, "stale");
      return (call.source = entry);
    });
  }

  /** The error for a call that has waited too long. Its load is reported once, however many waited for it. */
  private timeOut(call: Call, load: Load | undefined, timeout: number): CacheError {
    const error = new CacheError(
      "TIMEOUT",
      `${call.cache.id.name} did not answer within ${timeout} ms. Raise "timeout", or set "staleIfError" to answer with an older result`,
    );
    if (!load || load.timeOut()) this.runner.originFailed(call, error);
    return error;
  }

  private asReturned({ value, stamp }: Entry): unknown {
    if (!stamp!.promised) return value;
    this.hasPromised = true;
    return Promise.resolve(value);
  }
}
