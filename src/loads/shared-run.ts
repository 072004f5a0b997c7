import { HOST_ENDS_REQUESTS } from "../base/platform.js";
import { after, attempt, ignore, type MaybePromise } from "../base/task.js";
import { startBackgroundTimer, type Timer } from "../base/timers.js";
import type { Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import type { Engine } from "../stores/contract/engine.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import { Heartbeat, type WaitUntil } from "./host.js";
import { asLevel, isNestedDeeply } from "./levels.js";
import { forwardAborts } from "./waiter.js";

/** A run that never ends keeps its guard open. Past this many in one store, the oldest loses its right to write. */
const MOST_OVERDUE = 1000;
/** In milliseconds. No caller is there to give up on a refresh that hangs, and it would stand in the way of the next. */
export const BACKGROUND_TIMEOUT = 60_000;

/** What a run needs once other callers can join it. One that ends on the spot is spared all of this. */
class Waiters<Outcome> {
  count = 0;
  /** Every caller has aborted. */
  allLeft = false;
  readonly outcome: Promise<Outcome>;
  resolve!: (outcome: unknown) => void;
  reject!: (error: unknown) => void;
  readonly heartbeat = HOST_ENDS_REQUESTS ? new Heartbeat() : undefined;
  backgroundTimer: Timer = undefined;
  isReleased = false;
  onReleased: (() => void) | undefined = undefined;

  constructor(readonly runs: OpenRuns) {
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve as (outcome: unknown) => void;
      this.reject = reject;
    });
    // There may be nobody left to hear of a failure.
    this.outcome.catch(ignore);
  }
}

/**
 * One run of some work whose result goes into a store, and which any number of callers can wait for: that of a memoized
 * function, or a request of `cachedFetch`. It owns the guard, the abort controller and the waiters.
 */
export abstract class SharedRun<Outcome = unknown> {
  private ownGuard: WriteGuard | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private waiters: Waiters<Outcome> | undefined = undefined;

  /** `path` is the key of its result. Only callers of one `version` share it. */
  constructor(
    readonly path: Path,
    readonly version: string,
  ) {}

  /** The face of the store that its guard is in. */
  protected abstract get engine(): Engine;

  protected abstract endGuard(guard: WriteGuard): MaybePromise<void>;

  /** Absent until the work is about to start, when no invalidation can have outdated it yet. */
  get guard(): WriteGuard | undefined {
    return this.ownGuard;
  }

  /** For the work itself. It fires only when every caller has aborted. */
  get signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }

  /** Every caller has aborted. */
  get abandoned(): boolean {
    return this.waiters?.allLeft === true;
  }

  /** Present on a host that may kill the run. Whoever joins it there waits through `whileAlive`. */
  get heartbeat(): Heartbeat | undefined {
    return this.waiters?.heartbeat;
  }

  join(): Promise<Outcome> {
    this.waiters!.count++;
    return this.waiters!.outcome;
  }

  /** A caller who had joined has aborted. */
  leave(reason: unknown): void {
    if (--this.waiters!.count > 0) return;
    this.waiters!.allLeft = true;
    void this.release();
    this.abort(reason);
  }

  abort(reason: unknown): void {
    if (isNestedDeeply()) queueMicrotask(() => this.abort(reason));
    // workerd lets only the request that made a controller use it.
    else void attempt(() => asLevel(() => (this.controller ??= new AbortController()).abort(reason)), ignore);
  }

  /** It has taken too long. It may still fill the cache, but later callers start afresh. */
  markOverdue(): void {
    if (this.waiters!.runs.markOverdue(this) && this.guard) void this.engine.unlock(this.guard);
  }

  /** Nobody can join any more, and nothing can be written. */
  release(): void | Promise<void> {
    const { waiters, guard } = this;
    clearTimeout(waiters?.backgroundTimer);
    waiters?.heartbeat?.stop();
    waiters?.runs.delete(this);
    return after(guard && this.endGuard(guard), () => {
      if (waiters) waiters.isReleased = true;
      waiters?.onReleased?.();
    });
  }

  /** From now on, callers of its key find it in `runs`, and no earlier run. */
  protected share(runs: OpenRuns): void {
    this.waiters = new Waiters(runs);
    runs.add(this);
  }

  protected hold(guard: WriteGuard | undefined): void {
    this.ownGuard = guard;
  }

  /** For a result that lives on after the run, such as a stream. The listeners hold only the controller, and not the run. */
  protected abortOn(signals: readonly AbortSignal[]): void {
    forwardAborts(signals, this.controller!);
  }

  protected resolve(outcome: Outcome): void {
    this.waiters!.resolve(outcome);
  }

  protected reject(error: unknown): void {
    this.waiters!.reject(error);
  }

  /** Makes it a refresh that nobody waits for. That counts as a caller, so the abort of one who joins cannot end it. */
  protected keepInBackground(timeout: number, onOverdue: () => void): void {
    this.waiters!.count++;
    this.waiters!.backgroundTimer = startBackgroundTimer(timeout, onOverdue);
  }

  /** It goes on after its call has been answered. The host and the store's `close()` are to wait for it. */
  protected outlive(waitUntil: WaitUntil | undefined): void {
    const waiters = this.waiters!;
    if (waiters.isReleased || waiters.onReleased) return;
    const { state } = this.engine;
    const work = new Promise<void>((resolve) => (waiters.onReleased = resolve));
    state.awaitOnClose(work);
    if (waitUntil) state.reporter.shield("waitUntil", () => waitUntil(work));
  }
}

/** The runs under way in one space of keys. */
export class OpenRuns {
  private readonly current = new PathIndex<SharedRun>();
  private overdue: Set<SharedRun> | undefined = undefined;

  /** The latest run for this key, unless it was invalidated. `tags` are those that its result will have, if known. */
  joinable(path: Path, version: string, tags: readonly string[] | undefined): SharedRun | undefined {
    const run = this.current.get(path);
    if (run?.heartbeat?.killed) return undefined;
    return run?.version === version && run.guard?.allows(tags) !== false ? run : undefined;
  }

  add(run: SharedRun): void {
    const earlier = this.current.get(run.path);
    if (earlier) this.markOverdue(earlier);
    this.current.set(run);
  }

  /** Returns false if callers could no longer find `run` anyway. */
  markOverdue(run: SharedRun): boolean {
    if (this.current.get(run.path) !== run) return false;
    this.current.delete(run.path);
    const overdue = (this.overdue ??= new Set()).add(run);
    if (overdue.size > MOST_OVERDUE) void overdue.values().next().value!.release();
    return true;
  }

  delete(run: SharedRun): void {
    if (this.current.get(run.path) === run) this.current.delete(run.path);
    else this.overdue?.delete(run);
  }
}

const runsBySpace = new WeakMap<object, OpenRuns>();

/** Runs belong to where their results go, so that two functions with one name share them too. */
export function openRunsIn(keySpace: object): OpenRuns {
  let runs = runsBySpace.get(keySpace);
  if (runs === undefined) runsBySpace.set(keySpace, (runs = new OpenRuns()));
  return runs;
}
