import { HOST_ENDS_REQUESTS } from "../base/platform.js";
import { after, attempt, ignore } from "../base/task.js";
import { startBackgroundTimer, type Timer } from "../base/timers.js";
import type { Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import type { EntryAccess } from "../stores/contract/driver.js";
import type { StoreState } from "../stores/contract/state.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import { Heartbeat, type WaitUntil } from "./host.js";

/** A load that never ends keeps its guard open. Past this many in one store, the oldest loses its right to write. */
const MOST_OVERDUE = 1000;
/** In milliseconds. No caller is there to give up on a refresh that hangs, and it would stand in the way of the next. */
export const BACKGROUND_TIMEOUT = 60_000;

/** One run of some work, which any number of callers wait for. */
export class SharedLoad<Outcome = unknown> {
  /** Absent until the work is about to start, when no invalidation can have outdated it yet. */
  guard: WriteGuard | undefined = undefined;
  /** Every caller has aborted. */
  abandoned = false;
  readonly outcome: Promise<Outcome>;
  private settle!: (outcome: unknown) => void;
  reject!: (error: unknown) => void;
  /** Made when the work first asks for `signal`. */
  controller: AbortController | undefined = undefined;
  /** Present on a host that may kill the load. Whoever joins it there waits through `whileAlive`. */
  readonly heartbeat = HOST_ENDS_REQUESTS ? new Heartbeat() : undefined;
  private callers = 0;
  private finished = false;
  private onFinished: (() => void) | undefined = undefined;
  private backgroundTimer: Timer = undefined;

  /** `entries` is where its guard is opened. Only callers of one `version` share it. */
  constructor(
    private readonly loads: SharedLoads,
    readonly entries: EntryAccess,
    readonly path: Path,
    readonly version: string,
  ) {
    this.outcome = new Promise((resolve, reject) => {
      this.settle = resolve as (outcome: unknown) => void;
      this.reject = reject;
    });
    // There may be nobody left to hear of a failure.
    this.outcome.catch(ignore);
  }

  /** For the work itself. It fires only when every caller has aborted. */
  get signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }

  resolve(outcome: Outcome): void {
    this.settle(outcome);
  }

  join(): Promise<Outcome> {
    this.callers++;
    return this.outcome;
  }

  /** Makes it a refresh that nobody waits for. That counts as a caller, so the abort of one who joins cannot end it. */
  keepInBackground(timeout: number, onOverdue: () => void): void {
    this.callers++;
    this.backgroundTimer = startBackgroundTimer(timeout, onOverdue);
  }

  /** It goes on after its call has been answered. The host and the store's `close()` are to wait for it. */
  outlive(store: StoreState, waitUntil: WaitUntil | undefined): void {
    if (this.finished || this.onFinished) return;
    const work = new Promise<void>((resolve) => (this.onFinished = resolve));
    store.awaitOnClose(work);
    if (waitUntil) store.reporter.shield("waitUntil", () => waitUntil(work));
  }

  /** A caller who had joined has aborted. */
  leave(reason: unknown): void {
    if (--this.callers > 0) return;
    this.abandoned = true;
    void this.finish();
    this.abort(reason);
  }

  abort(reason: unknown): void {
    if (isNestedDeeply()) queueMicrotask(() => this.abort(reason));
    // workerd lets only the request that made a controller use it.
    else void attempt(() => asLevel(() => (this.controller ??= new AbortController()).abort(reason)), ignore);
  }

  /** It has taken too long. It may still fill the cache, but later callers start afresh. */
  markOverdue(): void {
    if (this.loads.markOverdue(this) && this.guard) void this.entries.unlock(this.guard);
  }

  /** Nobody can join any more, and nothing can be written. */
  finish(): void | Promise<void> {
    clearTimeout(this.backgroundTimer);
    this.heartbeat?.stop();
    this.loads.delete(this);
    return after(this.guard && this.entries.end(this.guard), () => {
      this.finished = true;
      this.onFinished?.();
    });
  }
}

/** The loads under way in one space of keys. */
export class SharedLoads {
  private readonly current = new PathIndex<SharedLoad>();
  private overdue: Set<SharedLoad> | undefined = undefined;

  /** The latest load of this key, unless it was invalidated. `tags` are those its result will have, if known. */
  joinable(path: Path, version: string, tags: readonly string[] | undefined): SharedLoad | undefined {
    const load = this.current.get(path);
    if (load?.heartbeat?.killed) return undefined;
    return load?.version === version && load.guard?.allows(tags) !== false ? load : undefined;
  }

  /** From now on, callers of this key join `load` and no earlier one. */
  add<Load extends SharedLoad>(load: Load): Load {
    const earlier = this.current.get(load.path);
    if (earlier) this.markOverdue(earlier);
    this.current.set(load);
    return load;
  }

  markOverdue(load: SharedLoad): boolean {
    if (this.current.get(load.path) !== load) return false;
    this.current.delete(load.path);
    const overdue = (this.overdue ??= new Set()).add(load);
    if (overdue.size > MOST_OVERDUE) void overdue.values().next().value!.finish();
    return true;
  }

  delete(load: SharedLoad): void {
    if (this.current.get(load.path) === load) this.current.delete(load.path);
    else this.overdue?.delete(load);
  }

  get idle(): boolean {
    return this.current.items().length === 0 && !this.overdue?.size;
  }
}

const loadsBySpace = new WeakMap<object, SharedLoads>();

/** Loads belong to where their results go, so that two functions with one name share them too. */
export function loadsOf(space: object): SharedLoads {
  let loads = loadsBySpace.get(space);
  if (loads === undefined) loadsBySpace.set(space, (loads = new SharedLoads()));
  return loads;
}

/**
 * Each level of an async recursion costs some twenty frames to start and several to abort, and all are on one stack.
 * Node.js's default stack has room for about 350.
 */
const MOST_LEVELS = 128;

let levels = 0;

/** If so, the next level must wait for an empty stack. */
export function isNestedDeeply(): boolean {
  return levels >= MOST_LEVELS;
}

export function asLevel<Result>(work: () => Result): Result {
  levels++;
  try {
    return work();
  } finally {
    levels--;
  }
}
