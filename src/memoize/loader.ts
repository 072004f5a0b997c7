// Runs a function on behalf of all the callers who wait for one key, and stores its result.
import { deepCopy } from "../base/copy.js";
import { CacheError } from "../base/errors.js";
import { isObject } from "../base/kinds.js";
import { samePath } from "../base/path.js";
import { after, isThenable, promised, run, wait, type MaybePromise, type Task } from "../base/task.js";
import { startBackgroundTimer, within } from "../base/timers.js";
import { hasSignal, withSignal } from "../keys/signals.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Watch } from "../stores/contract/watch.js";
import type { Bindings, Subject } from "./binding.js";
import type { Call } from "./call.js";
import { claim } from "./claim.js";
import type { Results } from "./results.js";
import { SharedLoad } from "./shared-load.js";
import { isSingleUse } from "./single-use.js";

/** `undefined` says that the load stood down, and its callers must start another. */
export type Outcome = { readonly value: unknown; readonly onlyFor?: Call } | undefined;

export class Load extends SharedLoad<Outcome> {
  /** The result, while it is being written. */
  entry: Entry | undefined = undefined;
}

/**
 * Callers wait for the write, so that a script can exit right after a call and find the result next time. A store
 * that takes longer than this many milliseconds finishes in the background.
 */
const WRITE_PATIENCE = 1000;
/** Without a `timeout`, when a background refresh that hangs stops standing in the way of the next. */
const BACKGROUND_TIMEOUT = 60_000;
export const DEFAULT_LOCK_TIMEOUT = 30_000;

export class Loader {
  constructor(
    private readonly subject: Subject,
    private readonly bindings: Bindings,
    private readonly results: Results,
    private readonly isAsync: boolean,
  ) {}

  /** The load that `call` may share. */
  joinable({ binding, key }: Call): Load | undefined {
    const { freshness } = this.results;
    const load = binding.loads.joinable(key, binding.identity.version, freshness.fixedTags) as Load | undefined;
    return load?.entry && !freshness.isFresh(load.entry) ? undefined : load;
  }

  /** A load that can be joined, and is yet to be started. */
  create({ binding, key }: Call): Load {
    const { loads, nonBlocking, identity } = binding;
    return loads.add(new Load(loads, nonBlocking, key, identity.version));
  }

  start(call: Call, load: Load): void {
    this.drive(call, load, this.produce(call, load, false), this.subject.settings.timeout);
  }

  /** Takes over a run that a call began synchronously, and that turned out to return a promise. */
  adopt(call: Call, load: Load, watch: Watch, result: Promise<unknown>, startedAt: number): void {
    load.watch = watch;
    this.drive(
      call,
      load,
      this.conclude(call, load, () => result, call.args, startedAt),
      this.subject.settings.timeout,
    );
  }

  /** `deferred` is for a sync function, whose caller must get the stale result before the work is done. */
  refreshInBackground(call: Call, deferred: boolean): void {
    if (this.joinable(call)) return;
    const load = this.create(call);
    // Nobody waits for it, and so no caller's abort may end it.
    void load.join();
    const start = (): void =>
      this.drive(call, load, this.produce(call, load, true), this.subject.settings.timeout ?? BACKGROUND_TIMEOUT);
    if (!call.binding.table || deferred) this.preserveArguments(call);
    if (deferred) startBackgroundTimer(0, start);
    else start();
  }

  /** To be called before `call` first waits for its store. */
  preserveArguments(call: Call): void {
    if (call.binding.home.keying.standard && call.args.some(isObject)) call.original ??= deepCopy(call.args);
  }

  private drive(call: Call, load: Load, task: Task<Outcome>, timeout = Infinity): void {
    const timer = startBackgroundTimer(timeout, () => {
      if (load.entry) return;
      load.markOverdue();
      this.results.originFailed(call, timedOut(call, timeout));
    });
    promised(() => run(task)).then(
      (outcome) => {
        clearTimeout(timer);
        load.resolve(outcome);
      },
      (error: unknown) => {
        clearTimeout(timer);
        void load.finish();
        load.reject(error);
      },
    );
  }

  private *produce(call: Call, load: Load, background: boolean): Task<Outcome> {
    const { fn, settings } = this.subject;
    const { watch, stored } = yield* claim(call, load.entries, this.results, {
      exclusive: (settings.lock ?? (this.isAsync || !call.binding.synchronous)) && !call.forced,
      patience: settings.lockTimeout ?? DEFAULT_LOCK_TIMEOUT,
      blocking: false,
      // Whoever has the lock is doing the refresh.
      givesUp: () => background || load.abandoned,
    });
    load.watch = watch;
    if (!watch || load.abandoned) {
      void load.finish();
      return stored && { value: stored.value };
    }
    const startsLate = !call.binding.table || call.original !== undefined;
    const args = startsLate ? this.argumentsAsCalled(call, watch) : call.args;
    const invoke = (): unknown => fn.apply(call.self, hasSignal(args) ? withSignal(args, load.signal) : args);
    return yield* this.conclude(call, load, invoke, args, Date.now());
  }

  /** A result must not be stored under the key of arguments, or of a receiver, that have changed since. */
  private argumentsAsCalled(call: Call, watch: Watch): unknown[] {
    const { binding, key, self, args, original } = call;
    const fits = (candidate: unknown[]): boolean => samePath(binding.keyOf(candidate), key);
    if (!samePath(this.bindings.of(self).scope, binding.scope)) watch.revoked = true;
    if (!args.some(isObject) || fits(args)) return args;
    if (original && fits(original)) return original;
    watch.revoked = true;
    return args;
  }

  private *conclude(call: Call, load: Load, invoke: () => unknown, args: unknown[], startedAt: number): Task<Outcome> {
    const { results } = this;
    let value: unknown;
    let wasPromised: boolean;
    try {
      const result = invoke();
      wasPromised = isThenable(result);
      value = yield* wait(result);
    } catch (error) {
      const finished = load.finish();
      results.loaded(call, startedAt, true);
      if (!load.abandoned) results.originFailed(call, error);
      yield* wait(briefly(finished));
      throw error;
    }
    if (!wasPromised && this.subject.keepsSignature && !call.binding.synchronous)
      throw needsSyncStore(call.binding.identity.name);

    const now = results.loaded(call, startedAt, false);
    const singleUse = isSingleUse(value);
    if (singleUse) results.refuseSingleUse(call, value);
    else load.entry = results.entryFor(args === call.args ? call : { ...call, args }, value, wasPromised, now);
    const written = load.entry && results.keep(call, load.entries, load.entry, load.watch!);
    yield* wait(briefly(after(written, () => load.finish())));
    return singleUse ? { value, onlyFor: call } : { value };
  }
}

function briefly(work: MaybePromise<void>): MaybePromise<void> {
  return isThenable(work) ? within(WRITE_PATIENCE, work, () => undefined) : work;
}

export function timedOut({ binding }: Call, timeout: number): CacheError {
  return new CacheError(
    "TIMEOUT",
    `${binding.identity.name} did not answer within ${timeout} ms. Raise "timeout", or set "staleIfError" to answer with an older result`,
  );
}

export function needsSyncStore(name: string): CacheError {
  return new CacheError(
    "ASYNC_STORE",
    `${name} does not return a promise, so it cannot wait for an async store. Make it async, or use a memory or disk store`,
  );
}
