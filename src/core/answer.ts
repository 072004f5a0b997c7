/*
 * One call of a memoized function, from top to bottom:
 *
 *   1. The scope gives the receiver's table, and the table answers at once if it can (`openerOf`).
 *   2. Otherwise the entry is looked up and checked. It is served if it is fresh, or may be served stale.
 *   3. Otherwise the call joins a run that is under way, or starts one (run.ts).
 *   4. The call gets the run's result, or a stale one in place of an error, or its own timeout.
 *
 * A call that may be sync does all of this without waiting, and has the function run on the spot.
 */
import type { Callable } from "../base/options.js";
import { hasSubscribers } from "../base/reporter.js";
import { after, isThenable, promised, type MaybePromise } from "../base/task.js";
import { isToken } from "../keys/flatten.js";
import { hasAbortedSignal, hasSignal, signalsIn } from "../keys/signals.js";
import { Waiter } from "../loads/waiter.js";
import type { Path, Token } from "../paths/path.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Reservation } from "../stores/contract/table.js";
import { isDefinitionFailure } from "../values/definitions.js";
import { Call } from "./call.js";
import { hasStandardKeys } from "./keying.js";
import { LENT_LISTS, listOf, mayBeLent } from "./lent-lists.js";
import type { Loader } from "./loader.js";
import type { Memoizer } from "./memoizer.js";
import { QuickRuns } from "./quick-runs.js";
import { Run } from "./run.js";
import { findEntry } from "./stored-entry.js";
import type { FunctionTable, Terms } from "./terms.js";
import { currentTrackers, track, type Progress } from "./tracking.js";

/** An answer in a box, since a result could be anything. Unlike a call or a reservation, the box has no `table`. */
export type Answered = { readonly value: unknown; readonly table?: undefined };

type Opened = Answered | Call | Reservation<Terms>;

/**
 * Makes the function that users call. It calls theirs from its own frame, so that each level of a recursion costs the
 * stack one small frame of ours. That is why it repeats `answer`, and has so few variables.
 */
export function wrap(memoizer: Memoizer): Callable {
  const { fn } = memoizer;
  const quickRuns = new QuickRuns(memoizer);
  const open = openerOf(memoizer, fn, quickRuns);
  const takeOver = (reservation: Reservation<Terms>, self: unknown, ...args: unknown[]): Caller =>
    new Caller(memoizer, new Call(reservation.table, reservation.key, self, args, false)).resume(reservation);

  return function memoized(this: unknown, ...args: unknown[]): unknown {
    // V8 makes a call with one argument directly, and a call with a list by way of three steps.
    let next: Opened | Caller = args.length === 1 ? open(this, args[0]) : open(this, ...args);
    // A hit. This test is faster than `instanceof`.
    if (next.table === undefined) return next.value;
    let result: unknown;
    if (next instanceof Call) {
      if (currentTrackers() !== undefined) return answer(memoizer, next);
      next = new Caller(memoizer, next);
      result = next.start();
      if (result === undefined) return next.answer;
      if (next.run!.isWrapped) return next.invoke(result as unknown[]);
      try {
        result = fn.apply(this, result as unknown[]);
      } catch (error) {
        return next.finish(error, true);
      }
      return next.finish(result, false);
    }
    // A miss that needs nothing but its reservation, unless the function does more than return a plain result.
    try {
      result = args.length === 1 ? fn.apply(this, [args[0]]) : fn.apply(this, args);
    } catch (error) {
      next = takeOver(next, this, ...args);
      return next.finish(error, true);
    }
    if (quickRuns.finish(next, this, result)) return result;
    next = takeOver(next, this, ...args);
    return next.finish(result, false);
  };
}

/**
 * Makes the first step of each call, which gives a hit from the table, or else the `Call`. With `quickRuns` it may give
 * a reservation too. `uncached` answers a call that can have no key.
 */
export function openerOf(
  memoizer: Memoizer,
  uncached: Callable,
  quickRuns?: QuickRuns,
): (self: unknown, ...args: unknown[]) => Opened {
  const { scope, isAsync } = memoizer;
  const { fixedTable } = scope;
  const standardKeys = hasStandardKeys(memoizer.settings);

  return (self, ...args) => {
    let table: FunctionTable | undefined;
    let key: Path;
    try {
      table = fixedTable ?? scope.tableFor(self);
      let path: Path;
      let lent: Token[] | undefined;
      let abortable = false;
      if (standardKeys && args.length === 1 && isToken(args[0])) path = args[0];
      else {
        lent = standardKeys && args.length < LENT_LISTS.length ? LENT_LISTS[args.length] : undefined;
        for (let i = 0; lent !== undefined && i < args.length; i++) {
          if (mayBeLent(args[i])) lent[i] = args[i] as Token;
          else lent = undefined;
        }
        if (lent !== undefined) path = lent;
        else {
          const list = listOf(...args);
          const known = standardKeys ? table.terms.keying.shapes.pathOf(list) : undefined;
          abortable = known === undefined && hasSignal(list);
          path = table.terms.pathOf(list, known);
        }
      }

      // A signal may have fired already. A diagnostics channel or a tracker wants to hear of every call.
      const isOrdinary = !abortable && !hasSubscribers() && currentTrackers() === undefined;
      const hit = isOrdinary ? table.hit(path) : undefined;
      if (hit !== undefined) {
        if (isAsync || hit.promised) return { value: memoizer.promiseOf(hit.value) };
        // Only `wrap` reads the value at once. By any later time the hit may be empty, or another key's.
        return quickRuns === undefined ? { value: hit.value } : hit;
      }
      key = table.key(path);
      if (lent !== undefined && key === lent) key = lent.slice();
      const reservation = isOrdinary ? quickRuns?.reserve(table, key) : undefined;
      if (reservation !== undefined) return reservation;
    } catch (error) {
      return { value: withoutKey(memoizer, table, error, uncached.bind(self, ...args)) };
    }
    return new Call(table, key, self, listOf(...args), memoizer.waitsOn(table));
  };
}

/** A type's definition that throws is a broken cache, and the function runs. Any other error is the caller's. */
function withoutKey(memoizer: Memoizer, table: FunctionTable | undefined, error: unknown, run: () => unknown): unknown {
  const goOn = (): unknown => {
    if (!table || !isDefinitionFailure(error)) throw error;
    table.terms.reporter.misses++;
    table.terms.reporter.recovered(error);
    return run();
  };
  return memoizer.hasPromised || (table?.synchronous === false && !memoizer.keepsSignature) ? promised(goOn) : goOn();
}

/** Answers a call that has its key. `loader` takes the place of the function. A `forced` call runs it whatever is stored. */
export function answer(memoizer: Memoizer, call: Call, loader?: Loader, forced?: boolean): unknown {
  const caller = new Caller(memoizer, call, loader, forced);
  const report = track(memoizer, call, caller);
  let answered: unknown;
  try {
    const args = caller.start();
    answered = args ? caller.invoke(args) : caller.answer;
    return report && isThenable(answered) ? Promise.resolve(answered).finally(report) : answered;
  } finally {
    if (!isThenable(answered)) report?.();
  }
}

/** Takes one call from the lookup to its answer, and remembers what it has seen on the way. */
export class Caller implements Progress {
  /** What the call returns, if `start` gave no arguments. */
  answer: unknown = undefined;
  source: Entry | undefined = undefined;
  run: Run | undefined = undefined;
  private sawStale = false;
  /** False once the call is known to need no run of its own. */
  private mayRunLater = true;
  /** The call was known from the start to return a promise. */
  private readonly waitsFromStart: boolean;

  constructor(
    private readonly memoizer: Memoizer,
    private call: Call,
    private readonly loader?: Loader,
    private readonly forced = false,
  ) {
    this.waitsFromStart = call.waits;
  }

  /** Gives the arguments with which to run the function on the spot, and `finish` must follow. Otherwise sets `answer`. */
  start(): unknown[] | undefined {
    if (this.waitsFromStart) this.answer = this.asWaiter((waiter) => this.lookUpLater(waiter));
    else if (this.mustRunNow()) return this.run!.startArguments();
    // Other code gets a turn next, and may edit the arguments before the function has seen them.
    if (this.mayRunLater) this.call = this.run ? this.run.preserveCall() : this.call.preserved();
    return undefined;
  }

  /** In the place of `start`, for a function that was called under a reservation and has turned out to need a `Run`. */
  resume(reservation: Reservation): this {
    this.newRun().resume(reservation);
    return this;
  }

  /** Runs the function on the spot, and gives the answer. */
  invoke(args: unknown[]): unknown {
    let result: unknown;
    try {
      result = this.run!.invoke(args);
    } catch (error) {
      return this.finish(error, true);
    }
    return this.finish(result, false);
  }

  /** Gives the answer after a run on the spot, in which the function has returned or thrown `result`. */
  finish(result: unknown, threw: boolean): unknown {
    const run = this.run!;
    if (threw) {
      run.failOnTheSpot(result);
      return this.asReturned(this.staleInstead(result) as Entry);
    }
    if (!isThenable(result)) {
      run.succeedOnTheSpot(result);
      this.source = run.entry;
      return result;
    }
    if (!run.isGuarded) return run.settleAlone(() => result);
    this.memoizer.sawPromise();
    run.adopt(result);
    return this.asWaiter((waiter) => this.joinOrRun(waiter, run));
  }

  // Look up

  private mustRunNow(): boolean {
    const { hasPromised } = this.memoizer;
    const aborted = hasAbortedSignal(this.call.args);
    // Until it is known whether to throw or to reject, the function itself is left to refuse.
    if (aborted && !hasPromised) {
      this.newRun();
      return true;
    }
    let entry = aborted || this.forced ? undefined : this.serve(findEntry(this.call, "read") as Entry | undefined);
    if (!entry && (aborted || (hasPromised && this.joinable()))) {
      this.answer = this.asWaiter((waiter) => this.joinOrRun(waiter));
      return false;
    }
    entry ??= this.newRun().claimOnTheSpot();
    if (entry) this.answer = this.asReturned((this.source = entry));
    return !entry;
  }

  private async lookUpLater(waiter: Waiter | undefined): Promise<unknown> {
    if (this.forced) return this.joinOrRun(waiter);
    // A result that is on its way into a slow store is taken from its run, since a read would queue behind the write.
    const found = this.joinable()?.entry ? undefined : findEntry(this.call, "read", this.loader);
    const entry = this.serve(isThenable(found) ? await found : found);
    if (!this.mayRunLater) this.loader?.standAside?.();
    return entry ? (this.source = entry).value : this.joinOrRun(waiter);
  }

  /** Gives `entry` back if the call is to be answered with it. Counts the call, and refreshes what is served stale. */
  private serve(entry: Entry | undefined): Entry | undefined {
    const { call } = this;
    const { freshness, reporter } = call.terms;
    if (entry && freshness.isFresh(entry)) {
      this.mayRunLater = false;
      reporter.hits++;
      reporter.tell(call, "hit");
      return entry;
    }
    this.sawStale = entry !== undefined && freshness.isKept(entry);
    const paused = this.sawStale && this.memoizer.backoff.isPaused(call);
    if (entry && freshness.servesStale(entry, paused)) {
      reporter.staleHits++;
      this.tellOfStale();
      if (paused || this.joinable()) this.mayRunLater = false;
      // The caller of a sync function must get the stale result before the work is done.
      else this.newRun().startInBackground(!call.waits && !entry.stamp!.promised);
      return entry;
    }
    reporter.misses++;
    reporter.tell(call, "miss");
    return undefined;
  }

  // Join or run

  /** Waits for `started`, or else for a run that is under way, or else for a new one. */
  private async joinOrRun(waiter: Waiter | undefined, started?: Run): Promise<unknown> {
    for (let run = started, isFirstTry = true; !waiter?.gone; run = undefined, isFirstTry = false) {
      if ((run ??= this.joinable())?.guard && run !== started) {
        // Another process may have invalidated the key since that run began.
        const confirmed = run!.confirm();
        if (isThenable(confirmed)) await confirmed;
        if (waiter?.gone) break;
        run = this.joinable();
      }
      const isNew = !run;
      run ??= this.newRun().openToOthers();
      const isOwn = run === this.run;
      const joined = waiter ? waiter.join(run) : run.join();
      this.loader?.onJoin?.(run, isOwn);
      if (isNew) run.start();
      else this.loader?.standAside?.();
      let hasAnswered: boolean | undefined;
      try {
        hasAnswered = await (run.heartbeat && !isOwn ? run.heartbeat.whileAlive(joined) : joined);
      } catch (error) {
        if (!waiter?.gone) return (await this.staleInstead(error)).value;
      }
      waiter?.part();
      // A run that is joined on a later try began after this call, so its result is new enough for this call.
      const isTooOld = isFirstTry && !isOwn && run.wasOutdated;
      if (hasAnswered && !isTooOld && !waiter?.gone) return this.take(run);
    }
    return this.loader?.standAside?.();
  }

  private joinable(): Run | undefined {
    return this.forced ? undefined : Run.joinableBy(this.call);
  }

  private newRun(): Run {
    const { loader, forced, sawStale, waitsFromStart } = this;
    return (this.run = new Run(this.memoizer, this.call, { loader, forced, sawStale, waitsFromStart }));
  }

  // Answer

  /** Runs `work` for a call that returns a promise. Only a call that can stop waiting needs a `Waiter`. */
  private asWaiter(work: (waiter: Waiter | undefined) => Promise<unknown>): Promise<unknown> {
    const { args } = (this.call = this.call.waiting());
    const { timeout = Infinity } = this.memoizer.settings;
    const signal = this.loader?.signal;
    if (!signal && timeout === Infinity && !hasSignal(args)) return work(undefined);
    const waiter = new Waiter(signalsIn([...args, signal]), (run) => run === this.run && this.run.outliveCall());
    return waiter.wait(
      () => work(waiter),
      timeout,
      () => this.timeOut(waiter.run as Run | undefined, timeout),
    );
  }

  /** A result that is not for this call, such as a stream that another has taken, calls for a run of its own. */
  private take(run: Run): unknown {
    if (run === this.run) this.call = run.call;
    if (!run.hasResultFor(this.call)) return this.newRun().runAlone();
    this.source = run.entry;
    return run.resultFor(this.call);
  }

  /** `run` is absent if the call was still waiting for the store. */
  private async timeOut(run: Run | undefined, timeout: number): Promise<unknown> {
    // The function has answered, and only the store is slow.
    if (run?.hasResult) return this.take(run);
    const error = this.memoizer.timeoutError(this.call, timeout);
    // A run is reported once, however many calls have waited for it.
    if (!run || run.timeOut()) this.memoizer.originFailed(this.call, error, this.sawStale);
    return (await this.staleInstead(error)).value;
  }

  /** The stale result that stands in for `error`, or else throws it. It is read anew: it may have been invalidated. */
  private staleInstead(error: unknown): MaybePromise<Entry> {
    if (!this.sawStale || !this.memoizer.settings.staleIfError) throw error;
    return after(findEntry(this.call, "peek"), (entry) => {
      if (!entry || !this.call.terms.freshness.servesIfError(entry)) throw error;
      this.tellOfStale();
      return (this.source = entry);
    });
  }

  /** The store's listeners are told too, since a store cannot know that what it gave was stale. */
  private tellOfStale(): void {
    const { call } = this;
    for (const reporter of [call.terms.reporter, call.storeState.reporter]) {
      if (reporter.observed) reporter.emit({ type: "stale", key: call.keyString });
    }
  }

  /** A hit for a call that may be sync is a promise only if the function returned one. */
  private asReturned({ value, stamp }: Entry): unknown {
    return stamp!.promised ? this.memoizer.promiseOf(value) : value;
  }
}
