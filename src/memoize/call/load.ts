import { CacheError } from "../../base/errors.js";
import { after, isThenable, promised, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { within } from "../../base/timers.js";
import { asLevel, isNestedDeeply, SharedLoad } from "../../loads/shared-load.js";
import type { WriteGuard } from "../../stores/contract/write-guard.js";
import type { Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";
import type { Outcome } from "./runner.js";

/**
 * Callers wait for the write, so that a script can exit right after a call and find the result next time. A store
 * that takes longer than this many milliseconds finishes in the background.
 */
const WRITE_PATIENCE = 1000;

/**
 * One run of a function for all the calls that wait for its key. It has no outcome if it stood down before the function
 * ran, and then its callers start another.
 */
export class Load extends SharedLoad<Outcome | undefined> {
  /** Known before the callers are told, while the result is being written. */
  result: Outcome | undefined = undefined;
  private timedOut = false;

  /** It can be joined at once. `call` is the one whose arguments and receiver the function gets. */
  constructor(
    private readonly memoizer: Memoizer,
    readonly call: Call,
  ) {
    const { loads, nonBlocking, id } = call.cache;
    super(loads, nonBlocking, call.key, id.version);
    call.entries = nonBlocking;
    call.waits = true;
    loads.add(this);
    if (call.forced) this.outliveCall();
  }

  start(background = false): void {
    this.drive(this.claimAndRun(background));
  }

  /** Takes over a run that its call began on the spot, and that turned out to return a promise. */
  adopt(result: Promise<unknown>): void {
    this.guard = this.call.guard;
    this.controller = this.call.controller;
    this.drive(this.awaitAndStore(() => result));
  }

  /** Its own caller has been answered, or will not wait. */
  outliveCall(): void {
    this.outlive(this.call.cache.functionCache.engine.state, this.memoizer.spec.settings.waitUntil);
  }

  /** A caller has waited too long. Gives false if that is no news, or no fault of the origin's. */
  timeOut(): boolean {
    if (this.timedOut || this.result) return false;
    this.markOverdue();
    return (this.timedOut = true);
  }

  private *claimAndRun(background: boolean): Task<Outcome | undefined> {
    const { call, memoizer } = this;
    const { spec, runner, caches } = memoizer;
    // Whoever has the lock is doing the refresh. And a wait on nobody's behalf would keep the process alive.
    const givesUp = (): boolean => {
      call.step?.standAside?.();
      return background || this.abandoned || this.timedOut;
    };
    const exclusive = spec.settings.lock ?? (memoizer.isAsync || !call.cache.synchronous);
    // Plain memory has no locks, and no time has passed since it was read.
    const { guard, stored } = call.cache.index
      ? { guard: call.entries.begin(call.key, false) as WriteGuard, stored: undefined }
      : yield* runner.claim(call, exclusive, false, givesUp);
    this.guard = call.guard = guard;
    if (stored) return yield* this.close({ value: stored.value, takers: "all", entry: stored });
    if (isNestedDeeply()) yield Promise.resolve();
    if (guard) yield* wait(runner.record(call));
    if (!guard || this.abandoned) return yield* this.close(undefined);

    // What the function would compute now is not what the key stands for, so nobody else may get it.
    const args = call.argumentsAsCalled();
    if (!args || (call.interrupted && !caches.stillApplies(call.cache, call.self, false))) {
      return yield* this.close({ value: undefined, takers: "none" });
    }
    call.args = args;
    if (this.timedOut) void this.entries.unlock(guard);
    if (call.abortable) call.controller = this.controller ??= new AbortController();
    return yield* this.awaitAndStore(() => memoizer.invoke(call, runner.start(call), this));
  }

  private *awaitAndStore(invoke: () => unknown): Task<Outcome | undefined> {
    const { call } = this;
    const { spec, runner } = this.memoizer;
    let value: unknown;
    let wasPromised: boolean;
    try {
      const result = asLevel(invoke);
      wasPromised = isThenable(result);
      value = yield* wait(result);
    } catch (error) {
      // First, so that a listener who calls again does not join this failure.
      const finished = this.finish();
      runner.fail(call, error, this.abandoned);
      yield* wait(this.briefly(finished));
      throw error;
    }
    if (!wasPromised && spec.keepsSignature && !call.cache.synchronous) throw needsSyncStore(call.cache.id.name);
    this.result = runner.succeed(call, value, wasPromised);
    return yield* this.close(this.result, runner.store(call, this.result));
  }

  /** Callers can join until the write is over, and so need not queue behind it to read what it wrote. */
  private *close(outcome: Outcome | undefined, write?: MaybePromise<unknown>): Task<Outcome | undefined> {
    this.result = outcome;
    yield* wait(this.briefly(after(write, () => this.finish())));
    return outcome;
  }

  private drive(task: Task<Outcome | undefined>): void {
    const together = (answer: () => void): unknown => after(this.call.step?.beforeAnswer?.(), answer);
    promised(() => run(task)).then(
      (outcome) => together(() => this.resolve(outcome)),
      (error: unknown) => {
        void this.finish();
        together(() => this.reject(error));
      },
    );
  }

  private briefly(work: MaybePromise<void>): MaybePromise<void> {
    return isThenable(work) ? within(WRITE_PATIENCE, work, () => this.outliveCall()) : work;
  }
}

export function needsSyncStore(name: string): CacheError {
  return new CacheError(
    "ASYNC_STORE",
    `${name} does not return a promise, so it cannot wait for an async store. Make it async, or use a memory or disk store`,
  );
}
