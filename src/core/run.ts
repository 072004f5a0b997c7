/*
 * One execution of a memoized function. It claims the key, lets the checks record, calls the function, stores the result,
 * and holds that for its callers. It goes one of three ways:
 *
 *   - on the spot, for a call that may be sync: `claimOnTheSpot`, `startArguments`, then `succeedOnTheSpot` or `failOnTheSpot`;
 *   - shared, for calls that return promises: `openToOthers` and `start`, or `adopt` for a promise returned on the spot;
 *   - alone, with no guard and nothing stored, for a call that cannot have the shared result: `runAlone`.
 */
import { CacheError, show } from "../base/errors.js";
import {
  after,
  attempt,
  ignore,
  isThenable,
  promised,
  run as runTask,
  wait,
  type MaybePromise,
  type Task,
} from "../base/task.js";
import { startBackgroundTimer, within } from "../base/timers.js";
import { hasSignal, signalsIn, withSignal } from "../keys/signals.js";
import { asLevel, isNestedDeeply } from "../loads/levels.js";
import { awaitTurn, isClear, type Turn } from "../loads/lock.js";
import { BACKGROUND_TIMEOUT, openRunsIn, SharedRun } from "../loads/shared-run.js";
import type { Engine } from "../stores/contract/engine.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Claim } from "../stores/contract/sharing.js";
import type { Reservation } from "../stores/contract/table.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import { deepCopy } from "../values/copy.js";
import { isSingleUse } from "../values/single-use.js";
import type { Call } from "./call.js";
import type { Loader } from "./loader.js";
import { needsSyncStore, type Memoizer } from "./memoizer.js";
import { Recordings } from "./recordings.js";
import { findEntry, removeEntry, writeEntry } from "./stored-entry.js";

/**
 * In milliseconds. Callers wait for the write, so that a script can exit right after a call and find the result next
 * time. A store that takes longer than this finishes in the background.
 */
const WRITE_PATIENCE = 1000;

/** What the call that starts a run wants of it. */
interface Intent {
  readonly loader: Loader | undefined;
  /** The function is to run whatever is stored, and its result replaces that. */
  readonly forced: boolean;
  readonly sawStale: boolean;
  /** The call was known from the start to return a promise, so it can wait for a lock without blocking. */
  readonly waitsFromStart: boolean;
}

/**
 * Who may have a result: every caller; the first, if reading it uses it up; those with the run's own receiver, if that
 * changed its scope on the way; or nobody. Each of the other callers runs the function alone.
 */
type Takers = "all" | "first" | "same receiver" | "nobody";

/** `join()` resolves to true once the run has decided who gets the result, and to false if its callers must try again. */
export class Run extends SharedRun<boolean> {
  private recordings: Recordings | undefined = undefined;
  /** Absent until the function is called. */
  private startedAt: number | undefined = undefined;
  /** The function got the run's signal in the place of its caller's. */
  private hasOwnSignal = false;
  private timedOut = false;
  // The outcome. It is known before the callers are told, while it is being written.
  private takers: Takers | undefined = undefined;
  private value: unknown = undefined;
  private completeEntry: Entry | undefined = undefined;

  constructor(
    private readonly memoizer: Memoizer,
    private ownCall: Call,
    private readonly intent: Intent,
  ) {
    super(ownCall.key, ownCall.terms.version);
  }

  /** The run that `call` may share. */
  static joinableBy({ table, key, terms }: Call): Run | undefined {
    const { version, freshness, checks } = terms;
    const found = openRunsIn(table.keySpace).joinable(key, version, freshness.fixedTags) as Run | undefined;
    const entry = found?.entry;
    if (!entry) return found?.recordings?.isOutdatedByNow() ? undefined : found;
    // The checks have looked for the last time, and would not see a change since.
    return checks.length === 0 && freshness.isFresh(entry) ? found : undefined;
  }

  /** The call whose receiver and arguments the function gets. */
  get call(): Call {
    return this.ownCall;
  }

  /** The entry for its result, as the checks have completed it. Absent if the result is not to be kept. */
  get entry(): Entry | undefined {
    return this.completeEntry;
  }

  /** Its result may be stored, and be given to other calls. */
  get isGuarded(): boolean {
    return this.guard !== undefined;
  }

  /** Whether a check wants the function to be started inside something of its own. */
  get isWrapped(): boolean {
    return this.recordings?.wrapsFunction === true;
  }

  /** A check has found that something which the result depends on changed during the run. */
  get wasOutdated(): boolean {
    return this.recordings?.wasOutdated === true;
  }

  /** As `wasOutdated`, but it also has the checks look now, if the run is not over. */
  isOutdatedByNow(): boolean {
    return this.wasOutdated || (this.guard?.closed === false && this.recordings?.isOutdatedByNow() === true);
  }

  protected get engine(): Engine {
    return this.ownCall.table.engine;
  }

  protected endGuard(guard: WriteGuard): MaybePromise<void> {
    return this.ownCall.table.end(guard);
  }

  // On the spot

  /** Readies the run. Gives an entry in its place, if another process turns out to have stored a fresh one. */
  claimOnTheSpot(): Entry | undefined {
    const { table, key } = this.ownCall;
    const { guard, stored } = this.memoizer.settings.lock
      ? (runTask(this.awaitTurn(true)) as Turn)
      : { guard: (table.begin(key, false) as Claim).guard, stored: undefined };
    this.hold(guard);
    void (stored ? this.release() : this.record());
    return stored;
  }

  /** Takes over from a reservation, whose function has been called already. */
  resume(reservation: Reservation): void {
    this.hold(reservation.toGuard());
    this.startedAt = Number.isNaN(reservation.startedAt) ? Date.now() : reservation.startedAt;
  }

  succeedOnTheSpot(value: unknown): void {
    try {
      void this.keep(this.succeed(value, false));
      if (this.takers === "first") this.resultFor(this.ownCall);
    } finally {
      void this.release();
    }
  }

  failOnTheSpot(error: unknown): void {
    void this.release();
    this.fail(error);
  }

  // Shared

  /** From now on other calls can join it. */
  openToOthers(): this {
    this.ownCall = this.ownCall.waiting();
    this.share(openRunsIn(this.ownCall.table.keySpace));
    if (this.intent.forced) this.outliveCall();
    return this;
  }

  start(inBackground = false): void {
    this.drive(this.claimAndRun(inBackground));
  }

  /** The function was called on the spot, and has returned a promise. */
  adopt(result: Promise<unknown>): void {
    this.openToOthers().drive(this.awaitAndStore(() => result));
  }

  /** For the refresh of a result that is served stale. If `deferred`, the function is called in a later turn. */
  startInBackground(deferred: boolean): void {
    const { memoizer } = this;
    const { timeout = BACKGROUND_TIMEOUT } = memoizer.settings;
    this.openToOthers().keepInBackground(timeout, () => {
      if (this.timeOut()) memoizer.originFailed(this.ownCall, memoizer.timeoutError(this.ownCall, timeout), true);
    });
    this.outliveCall();
    if (deferred) startBackgroundTimer(0, () => this.start(true));
    else this.start(true);
  }

  /**
   * Other code is about to get a turn. Gives the call, with a copy of its arguments if the function has yet to see them.
   * A loader that puts the function off says so with `isPutOff`.
   */
  preserveCall(isPutOff = false): Call {
    return isPutOff || this.startedAt === undefined ? (this.ownCall = this.ownCall.preserved()) : this.ownCall;
  }

  /** Revokes the guard if another process has invalidated the key by now. */
  confirm(): MaybePromise<void> {
    return this.engine.confirm(this.guard!);
  }

  /** The result will not be what the key stands for, so it is not stored and nobody joins any more. */
  keepNothing(): void {
    this.guard?.revoke();
  }

  /** Its own caller has been answered, or will not wait. */
  outliveCall(): void {
    this.outlive(this.memoizer.settings.waitUntil);
  }

  /** Returns false if the run has timed out before, or if the function has answered and only the store is slow. */
  timeOut(): boolean {
    if (this.timedOut || this.takers) return false;
    this.markOverdue();
    return (this.timedOut = true);
  }

  private *claimAndRun(inBackground: boolean): Task<boolean> {
    const { memoizer, intent } = this;
    const exclusive = memoizer.settings.lock ?? intent.waitsFromStart;
    const claim = this.begin(exclusive);
    const { guard, stored }: Turn =
      !isThenable(claim) && isClear(claim) ? claim : yield* this.awaitTurn(exclusive, claim, inBackground);
    this.hold(guard);
    if (stored) this.settle("all", stored.value, stored);
    if (stored) return yield* this.close();
    if (isNestedDeeply()) yield Promise.resolve();
    const recorded = guard && this.record();
    if (isThenable(recorded)) yield recorded;
    if (!guard || this.abandoned) return yield* this.close();

    const call = this.ownCall;
    const args = call.argumentsAsCalled();
    if (!args || (call.isPreserved && !memoizer.scope.stillApplies(call.terms, call.self, false))) {
      // What the function would compute now is not what the key stands for.
      this.settle("nobody", undefined);
      return yield* this.close();
    }
    this.ownCall = call.withArguments(args);
    if (this.timedOut) void this.engine.unlock(guard);
    return yield* this.awaitAndStore(() => this.invoke(this.startArguments()));
  }

  private *awaitAndStore(invoke: () => unknown): Task<boolean> {
    let value: unknown;
    let wasPromised: boolean;
    try {
      const result = asLevel(invoke);
      wasPromised = isThenable(result);
      value = yield* wait(result);
    } catch (error) {
      // First, so that a listener who calls again does not join this failure.
      const finished = this.release();
      this.fail(error);
      yield* wait(this.briefly(finished));
      throw error;
    }
    const { table, terms } = this.ownCall;
    if (!wasPromised && this.memoizer.keepsSignature && !table.synchronous) throw needsSyncStore(terms.name);
    return yield* this.close(this.keep(this.succeed(value, wasPromised)));
  }

  /** Callers can join until `write` is over, and so need not queue behind it to read what it wrote. */
  private *close(write?: MaybePromise<unknown>): Task<boolean> {
    const finished = this.briefly(after(write, () => this.release()));
    if (isThenable(finished)) yield finished;
    return this.takers !== undefined;
  }

  private drive(task: Task<boolean>): void {
    const together = (answer: () => void): unknown => after(this.intent.loader?.beforeAnswer?.(), answer);
    promised(() => runTask(task)).then(
      (hasAnswered) => together(() => this.resolve(hasAnswered)),
      (error: unknown) => {
        void this.release();
        together(() => this.reject(error));
      },
    );
  }

  private briefly(work: MaybePromise<void>): MaybePromise<void> {
    return isThenable(work) ? within(WRITE_PATIENCE, work, () => this.outliveCall()) : work;
  }

  // Alone

  runAlone(): Promise<unknown> {
    const given = this.ownCall;
    const call = (this.ownCall = given.withArguments(given.argumentsAsCalled() ?? given.args));
    return this.settleAlone(() => call.startAsCalled(() => this.invoke(this.startArguments())));
  }

  async settleAlone(invoke: () => unknown): Promise<unknown> {
    try {
      this.succeed(await invoke(), true);
      return this.value;
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }

  // Before the function

  /** A refresh takes no lock: it is newer than whatever run holds one. */
  private begin(exclusive: boolean): MaybePromise<Claim> {
    return this.ownCall.table.begin(this.path, exclusive && !this.intent.forced);
  }

  /** Waits while another process has the key's lock, and looks whether that process has stored the result. */
  private awaitTurn(exclusive: boolean, first = this.begin(exclusive), inBackground = false): Task<Turn> {
    const { table, terms, waits } = this.ownCall;
    const { forced, loader } = this.intent;
    const isFresh = (entry: Entry | undefined): boolean =>
      entry?.stamp?.version === terms.version && terms.freshness.isFresh(entry);
    return awaitTurn(table, this.path, first, {
      exclusive: exclusive && !forced,
      patience: this.memoizer.settings.lockTimeout,
      blocking: !waits,
      couldServe: isFresh,
      findFresh: () =>
        forced ? undefined : after(findEntry(this.ownCall, "peek"), (entry) => (isFresh(entry) ? entry : undefined)),
      givesUp: () => {
        loader?.standAside?.();
        // Whoever has the lock is doing the refresh. And a wait on nobody's behalf would keep the process alive.
        return inBackground || this.abandoned || this.timedOut;
      },
    });
  }

  private record(): MaybePromise<void> {
    if (this.ownCall.terms.checks.length === 0) return undefined;
    return runTask((this.recordings = new Recordings()).start(() => this.ownCall, this.guard));
  }

  /** The function is called next, with the arguments that this gives. */
  startArguments(): unknown[] {
    // Tags are worked out last. If the function had edited its arguments by then, an invalidation would miss the result.
    if (!this.ownCall.terms.freshness.fixedTags) this.preserveCall();
    this.startedAt = Date.now();
    // Others may come to share the run, so one caller's signal must not stop it.
    this.hasOwnSignal = this.isGuarded && hasSignal(this.ownCall.args);
    return this.withOwnSignal(this.ownCall.args);
  }

  withOwnSignal(args: readonly unknown[]): unknown[] {
    return this.hasOwnSignal ? withSignal(args, this.signal) : (args as unknown[]);
  }

  /** Calls the function, or the loader that takes its place. */
  invoke(args: unknown[]): unknown {
    const { loader } = this.intent;
    if (!loader && !this.recordings) return this.memoizer.fn.apply(this.ownCall.self, args);
    return this.around(() => (loader ? loader.load(args, this) : this.memoizer.fn.apply(this.ownCall.self, args)));
  }

  /** Calls `start` inside what the checks want around the function. `invoke` does so by itself. */
  around(start: () => unknown): unknown {
    return this.recordings ? this.recordings.around(start) : start();
  }

  // After the function

  /** Decides who may have `value`. Gives its entry, if it is to be stored. */
  private succeed(value: unknown, wasPromised: boolean): Entry | undefined {
    const { memoizer, ownCall: call } = this;
    const now = this.count(false);
    memoizer.backoff.recovered(call);
    if (!this.isGuarded) return this.settle("first", value);
    if (typeof value === "object" && isSingleUse(value)) {
      call.terms.reporter.cacheFailed(call, singleUseError(value));
      return this.settle("first", value);
    }
    if (!memoizer.scope.stillApplies(call.terms, call.self, true)) return this.settle("same receiver", value);
    const args = (!call.terms.freshness.fixedTags && call.argumentsAsCalled()) || call.args;
    const entry = memoizer.entryFor(call, args, value, wasPromised, now);
    this.settle("all", value);
    return entry;
  }

  private settle(takers: Takers, value: unknown, entry?: Entry): undefined {
    this.takers = takers;
    this.value = value;
    this.completeEntry = entry;
  }

  private fail(error: unknown): void {
    this.count(true);
    // A function that was told to stop says nothing of its origin.
    if (this.isGuarded && !this.abandoned) this.memoizer.originFailed(this.ownCall, error, this.intent.sawStale);
  }

  /** Counts the run, and returns the time at which it ended. */
  private count(failed: boolean): number {
    const now = Date.now();
    this.ownCall.terms.reporter.loaded(this.ownCall, Math.max(0, now - (this.startedAt ?? now)), failed);
    return now;
  }

  /** Stores the result, if there is an entry for it. A failure is only reported. */
  private keep(bare: Entry | undefined): MaybePromise<unknown> {
    const call = this.ownCall;
    const { forced } = this.intent;
    const report = (error: unknown): void => call.terms.reporter.cacheFailed(call, error);
    const notKept = (error: unknown): unknown => {
      report(error);
      // Whoever asked for a refresh knows that the old result is outdated. A store that is down was reported above.
      return forced && attempt(() => removeEntry(call), ignore);
    };
    const kept = bare && attempt(() => this.completeAndWrite(bare), notKept);
    // A refresh outdates the old result even if it stores none, and a store cannot tell its write from any other run's.
    return forced ? after(kept, () => attempt(() => call.table.followUp(call.key), report)) : kept;
  }

  private completeAndWrite(bare: Entry): MaybePromise<unknown> {
    const call = this.ownCall;
    const completed = call.terms.checks.length === 0 ? bare : Recordings.complete(call, bare, this.recordings);
    return after(completed, (entry) => {
      try {
        return entry && writeEntry(call, entry, this.guard);
      } finally {
        // Only now, so that a listener who calls during a sync write finds the entry in the store, and has a hit.
        this.completeEntry = entry;
      }
    });
  }

  // For its callers

  get hasResult(): boolean {
    return this.takers !== undefined && this.takers !== "nobody";
  }

  hasResultFor({ self }: Call): boolean {
    return this.hasResult && (this.takers !== "same receiver" || self === this.ownCall.self);
  }

  resultFor({ args, storeState: store }: Call): unknown {
    const { value } = this;
    if (this.takers === "first") {
      this.takers = "nobody";
      // A stream lives on after its run, and the signal of its one reader must still stop it.
      if (this.hasOwnSignal) this.abortOn(signalsIn(args));
      return value;
    }
    // The callers of one run would otherwise hold one object, which `clone` promises they do not. What cannot be copied
    // has failed the write too, and was reported then.
    const copy = (): unknown => deepCopy(value, undefined, store.definitions);
    return store.traits.clones ? attempt(copy, () => value) : value;
  }
}

function singleUseError(value: unknown): CacheError {
  return new CacheError(
    "UNSTORABLE_VALUE",
    `The result, ${show(value)}, can be read only once and was not cached. ` +
      `Return what you read from it, or use memoizeStream for a stream, or cachedFetch for a Response`,
  );
}
