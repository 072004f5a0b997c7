// Runs a function on behalf of all the callers who wait for one key, and stores its result.
import { CacheError } from "../../base/errors.js";
import {
  after,
  attempt,
  ignore,
  isThenable,
  promised,
  run,
  wait,
  type MaybePromise,
  type Task,
} from "../../base/task.js";
import { startBackgroundTimer, within } from "../../base/timers.js";
import { hasSignal, withSignal } from "../../keys/signals.js";
import { asLevel, isNestedDeeply } from "../../loads/nesting.js";
import { BACKGROUND_TIMEOUT, SharedLoad } from "../../loads/shared-load.js";
import { samePath } from "../../paths/path.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { FunctionCaches } from "../function/function-cache.js";
import type { FunctionSpec } from "../function/spec.js";
import { isSingleUse } from "../policy/single-use.js";
import { argumentsAsCalled, preserveArguments, type Call } from "./call.js";
import { claim } from "./claim.js";
import type { Results } from "./results.js";

export interface Outcome {
  readonly value?: unknown;
  /** How many more callers may have `value`. Each of the rest runs the function by itself. */
  shares: number;
}

/** It has no outcome if it stood down before the function ran, and then its callers start another. */
export class Load extends SharedLoad<Outcome | undefined> {
  // Both are known before the callers are told, while the result is being written.
  result: Outcome | undefined = undefined;
  entry: Entry | undefined = undefined;
  timedOut = false;
}

/**
 * Callers wait for the write, so that a script can exit right after a call and find the result next time. A store
 * that takes longer than this many milliseconds finishes in the background.
 */
const WRITE_PATIENCE = 1000;

export class Loader {
  constructor(
    private readonly spec: FunctionSpec,
    private readonly caches: FunctionCaches,
    private readonly results: Results,
    private readonly isAsync: boolean,
  ) {}

  /** The load that `call` may share. */
  joinable({ cache, key }: Call): Load | undefined {
    const { freshness } = this.results;
    const load = cache.loads.joinable(key, cache.id.version, freshness.fixedTags) as Load | undefined;
    return load?.entry && !freshness.isFresh(load.entry) ? undefined : load;
  }

  /** A load that can be joined, and is yet to be started. */
  create({ cache, key }: Call): Load {
    const { loads, nonBlocking, id } = cache;
    return loads.add(new Load(loads, nonBlocking, key, id.version));
  }

  start(call: Call, load: Load, background = false): void {
    drive(load, this.produce(call, load, background));
  }

  /** Takes over a run that a call began synchronously, and that turned out to return a promise. */
  adopt(call: Call, load: Load, result: Promise<unknown>, startedAt: number): void {
    const task = this.conclude(call, load, startedAt, () => result);
    drive(load, task);
  }

  /** `deferred` is for a sync function, whose caller must get the stale result before the work is done. */
  refreshInBackground(call: Call, deferred: boolean): void {
    if (this.joinable(call)) return;
    if (!call.cache.index || deferred) preserveArguments(call);
    const load = this.create(call);
    const { timeout = BACKGROUND_TIMEOUT } = this.spec.settings;
    load.keepInBackground(timeout, () => this.timeOut(call, load, timeout));
    if (deferred) startBackgroundTimer(0, () => this.start(call, load, true));
    else this.start(call, load, true);
  }

  /** The error for a call that has waited too long. Its load is reported once, however many waited for it. */
  timeOut(call: Call, load: Load | undefined, timeout: number): CacheError {
    const error = new CacheError(
      "TIMEOUT",
      `${call.cache.id.name} did not answer within ${timeout} ms. Raise "timeout", or set "staleIfError" to answer with an older result`,
    );
    if (load?.timedOut || load?.result) return error;
    if (load) load.timedOut = true;
    load?.markOverdue();
    this.results.originFailed(call, error);
    return error;
  }

  private *produce(call: Call, load: Load, background: boolean): Task<Outcome | undefined> {
    const { fn, settings } = this.spec;
    const { guard, stored } = yield* claim(call, load.entries, this.results, {
      exclusive: (settings.lock ?? (this.isAsync || !call.cache.synchronous)) && !call.forced,
      patience: settings.lockTimeout,
      blocking: false,
      // Whoever has the lock is doing the refresh. And a wait on nobody's behalf would keep the process alive.
      givesUp: () => background || load.abandoned || load.timedOut,
    });
    load.guard = guard;
    if (isNestedDeeply() && !stored) {
      preserveArguments(call);
      yield Promise.resolve();
    }
    if (!guard || stored || load.abandoned)
      return yield* close(load, stored && { value: stored.value, shares: Infinity });

    // What the function would compute now is not what the key stands for, so nobody else may get it.
    const args = argumentsAsCalled(call);
    if (!args || !this.keepsScope(call)) return yield* close(load, { shares: 0 });
    call.args = args;
    if (load.timedOut) void load.entries.unlock(guard);
    this.results.beforeRun(call);
    const invoke = (): unknown => fn.apply(call.self, hasSignal(args) ? withSignal(args, load.signal) : args);
    return yield* this.conclude(call, load, Date.now(), invoke);
  }

  private keepsScope({ cache, self, original }: Call): unknown {
    return !original || attempt(() => samePath(this.caches.of(self).scope, cache.scope), ignore);
  }

  private *conclude(call: Call, load: Load, startedAt: number, invoke: () => unknown): Task<Outcome | undefined> {
    const { results } = this;
    let value: unknown;
    let wasPromised: boolean;
    try {
      const result = asLevel(invoke);
      wasPromised = isThenable(result);
      value = yield* wait(result);
    } catch (error) {
      // First, so that a listener who calls again does not join this failure.
      const finished = load.finish();
      results.loaded(call, startedAt, true);
      if (!load.abandoned) results.originFailed(call, error);
      yield* wait(briefly(finished));
      throw error;
    }
    if (!wasPromised && this.spec.keepsSignature && !call.cache.synchronous) {
      throw needsSyncStore(call.cache.id.name);
    }

    const now = results.loaded(call, startedAt, false);
    if (isSingleUse(value)) {
      results.refuseSingleUse(call, value);
      return yield* close(load, { value, shares: 1 });
    }
    const entry = (load.entry = results.entryFor(call, value, wasPromised, now));
    return yield* close(
      load,
      { value, shares: Infinity },
      entry && results.keep(call, load.entries, entry, load.guard!),
    );
  }
}

function drive(load: Load, task: Task<Outcome | undefined>): void {
  promised(() => run(task)).then(
    (outcome) => load.resolve(outcome),
    (error: unknown) => {
      void load.finish();
      load.reject(error);
    },
  );
}

/** Callers can join until the write is over, and so need not queue behind it to read what it wrote. */
function* close(load: Load, outcome: Outcome | undefined, write?: MaybePromise<unknown>): Task<Outcome | undefined> {
  load.result = outcome;
  yield* wait(briefly(after(write, () => load.finish())));
  return outcome;
}

function briefly(work: MaybePromise<void>): MaybePromise<void> {
  return isThenable(work) ? within(WRITE_PATIENCE, work, ignore) : work;
}

export function needsSyncStore(name: string): CacheError {
  return new CacheError(
    "ASYNC_STORE",
    `${name} does not return a promise, so it cannot wait for an async store. Make it async, or use a memory or disk store`,
  );
}
