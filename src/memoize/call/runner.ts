// What comes before and after a run of the function, whether it returns, throws or is awaited.
import { CacheError, mustBe, show } from "../../base/errors.js";
import { after, attempt, isThenable, run, type MaybePromise, type Task } from "../../base/task.js";
import { signalsIn, withSignal } from "../../keys/signals.js";
import { claim, type Claim } from "../../loads/lock.js";
import { forwardAborts } from "../../loads/waiter.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { FunctionCaches } from "../function/function-cache.js";
import type { Settings } from "../function/settings.js";
import { Backoff } from "../policy/backoff.js";
import type { Freshness } from "../policy/freshness.js";
import { isSingleUse } from "../policy/single-use.js";
import type { Call } from "./call.js";
import { findEntry, keepEntry, startRecordings } from "./stored-results.js";

/** What a run has left for its callers. */
export interface Outcome {
  readonly value: unknown;
  /**
   * Who may have `value`: every caller, the first (reading it uses it up), those with the runner's receiver (its scope
   * changed on the way), or nobody. Each of the rest runs the function by itself.
   */
  takers: "all" | "first" | "same receiver" | "none";
  /** Absent if the result is not to be kept. */
  entry?: Entry | undefined;
}

export class Runner {
  /** Made at the first failure. */
  private backoff: Backoff | undefined = undefined;

  constructor(
    private readonly settings: Settings,
    private readonly caches: FunctionCaches,
    private readonly freshness: Freshness,
  ) {}

  /** Opens the guard of a load, and waits for another process that is at it already. */
  claim(call: Call, exclusive: boolean, blocking: boolean, givesUp?: () => boolean): Task<Claim> {
    const ifFresh = (entry: Entry | undefined): Entry | undefined =>
      entry && this.freshness.isFresh(entry) ? entry : undefined;
    return claim(call.entries, call.key, {
      exclusive: exclusive && !call.forced,
      patience: this.settings.lockTimeout,
      blocking,
      givesUp,
      couldServe: (entry) => entry.stamp?.version === call.cache.id.version && this.freshness.isFresh(entry),
      findFresh: () => (call.forced ? undefined : after(findEntry(call, "peek"), ifFresh)),
    });
  }

  /** Lets the checks see how things stand. It comes before `start`, and may have to wait. */
  record(call: Call): MaybePromise<void> {
    if (call.cache.checks.length > 0) return run(startRecordings(call));
  }

  /** The function is called next, with the arguments that this gives. */
  start(call: Call): unknown[] {
    call.mayRunLater = false;
    // Tags are worked out last. If the arguments had been edited by then, an invalidation would miss the result.
    if (!this.freshness.fixedTags) call.preserveArguments();
    call.startedAt = Date.now();
    if (!call.abortable || !call.guard) return call.args;
    return withSignal(call.args, (call.controller ??= new AbortController()).signal);
  }

  /** The function has given `value`. */
  succeed(call: Call, value: unknown, promised: boolean): Outcome {
    const now = this.count(call, false);
    if (this.backoff?.idle === false) this.backoff.recovered(call.keyString);
    if (!call.guard) return { value, takers: "first" };
    if (typeof value === "object" && isSingleUse(value)) {
      call.cache.reporter.cacheFailed(call, singleUseError(value));
      return { value, takers: "first" };
    }
    if (!this.caches.stillApplies(call.cache, call.self)) return { value, takers: "same receiver" };
    return { value, takers: "all", entry: this.entryFor(call, value, promised, now) };
  }

  store(call: Call, outcome: Outcome): MaybePromise<unknown> {
    const { entry } = outcome;
    const kept = entry && keepEntry(call, entry, outcome);
    return call.forced ? after(kept, () => this.replaced(call)) : kept;
  }

  /** The function has thrown. `abandoned` says that it was told to stop, which is not the origin's fault. */
  fail(call: Call, error: unknown, abandoned = false): void {
    this.count(call, true);
    if (call.guard && !abandoned) this.originFailed(call, error);
  }

  /** The function threw, or is taking too long. */
  originFailed(call: Call, error: unknown): void {
    const { reporter } = call.cache;
    if (call.sawStale) (this.backoff ??= new Backoff()).failed(call.keyString);
    if (reporter.observed) reporter.emit({ type: "error", key: call.keyString, error });
  }

  /** Whether the origin has failed so lately that it is to be left alone. */
  isPaused(call: Call): boolean {
    return this.backoff?.idle === false && this.backoff.isPaused(call.keyString);
  }

  /** The entry for a result, or `undefined` if it is not to be kept. */
  entryFor(call: Call, value: unknown, promised: boolean, now: number): Entry | undefined {
    const { cacheIf } = this.settings;
    try {
      const args = (!this.freshness.fixedTags && call.argumentsAsCalled()) || call.args;
      const wanted = !cacheIf || cacheIf(value, ...args);
      if (isThenable(wanted)) throw mustBe("The result of cacheIf", "a boolean, so cacheIf cannot be async", wanted);
      return wanted ? this.freshness.entryFor(value, args, call.cache.id, promised, now) : undefined;
    } catch (error) {
      return call.cache.reporter.cacheFailed(call, error);
    }
  }

  /** A refresh replaces the result, but a store cannot tell its write from that of any other load. */
  private replaced(call: Call): MaybePromise<void> {
    return attempt(
      () => call.engine.removeDependents(() => call.keyString),
      (error) => call.cache.reporter.cacheFailed(call, error),
    );
  }

  /** Gives the time. */
  private count(call: Call, failed: boolean): number {
    const now = Date.now();
    call.cache.reporter.loaded(call, Math.max(0, now - call.startedAt), failed);
    return now;
  }
}

/** A stream lives on after its run, and has one reader, whose signal must still stop it. */
export function handOver(outcome: Outcome, taker: Call, controller: AbortController | undefined): unknown {
  outcome.takers = "none";
  if (controller) forwardAborts(signalsIn(taker.args), controller);
  return outcome.value;
}

function singleUseError(value: unknown): CacheError {
  return new CacheError(
    "UNSTORABLE_VALUE",
    `The result, ${show(value)}, can be read only once and was not cached. ` +
      `Return what you read from it, or use memoizeStream for a stream, or cachedFetch for a Response`,
  );
}
