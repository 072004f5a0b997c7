// Lets a run hear of the cached calls that its function makes. Until a run asks for that, a call only reads one count.
import type { AsyncLocalStorage } from "node:async_hooks";
import { BUILD, sharedByVersions } from "../base/copies.js";
import type { Engine } from "../stores/contract/engine.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";
import type { Run } from "./run.js";

/** How far one call has got. */
export interface Progress {
  /** The entry whose value it was answered with. Absent before that, and if the answer was an error or was not kept. */
  readonly source: Entry | undefined;
  /** The latest run that it has started. */
  readonly run: Run | undefined;
}

/** How long an answer holds, and which tags would end it sooner. */
export interface Lifetime {
  readonly freshUntil: number;
  readonly expiresAt: number;
  readonly tags: readonly string[];
}

/** Each method is told of a call as it begins, and gives the function to call once there is an answer or an error. */
export interface Tracker {
  /** The build that made this tracker. Only that build may call `sawCall` and `sawRequest`. */
  readonly build: string;
  sawCall(memoizer: Memoizer, call: Call, progress: Progress): () => void;
  /** For `cachedFetch`. */
  sawRequest(engine: Engine): (key: string, lifetime: Lifetime | undefined) => void;
  /**
   * Any other version calls one of these instead, and then what it returns with no lifetime. The run then stores nothing,
   * since it could not learn when to drop its result. Every release with `calls()` has both, so the names never change.
   */
  onCall(): () => void;
  onRequest(engine: Engine): (key: string, lifetime: undefined) => void;
}

export const tracking = sharedByVersions("tracking", () => ({
  /** How many runs are being tracked. */
  loads: 0,
  context: undefined as AsyncLocalStorage<readonly Tracker[]> | undefined,
  // Version 0.1.0 expects these two.
  functions: [],
  nextSweep: 0,
}));

/** The trackers of the runs on whose behalf this code is running: one, or several in a batch. */
export function currentTrackers(): readonly Tracker[] | undefined {
  return tracking.loads > 0 ? tracking.context!.getStore() : undefined;
}

/** Calls `tell` for each current tracker, as `engine` is about to be used. Gives what each wants called afterwards, or `undefined` if there are none. */
export function tellTrackers<Report>(engine: Engine, tell: (tracker: Tracker) => Report): Report[] | undefined {
  return currentTrackers()?.flatMap((tracker) => {
    if (tracker.build === BUILD) return [tell(tracker)];
    tracker.onRequest(engine)("", undefined);
    return [];
  });
}

/** Tells the current trackers of a call. Gives the function to call when it is over, or `undefined` if there are none. */
export function track(memoizer: Memoizer, call: Call, progress: Progress): (() => void) | undefined {
  const reports = tellTrackers(call.table.engine, (tracker) => tracker.sawCall(memoizer, call, progress));
  return reports && (() => reports.forEach((report) => report()));
}

/** For work that a run has handed to a queue or to a stream's reader, and that would otherwise run in their context. */
export function withTrackers<Result>(trackers: readonly Tracker[] | undefined, work: () => Result): Result {
  return trackers && tracking.loads > 0 ? tracking.context!.run(trackers, work) : work();
}
