// What the `calls()` dependency needs of the core. Until a load asks for it, all that happens here is a count being read.
import type { AsyncLocalStorage } from "node:async_hooks";
import { sharedByCopies, weakly, type Weak } from "../../base/platform.js";
import type { Engine } from "../../stores/contract/engine.js";
import { engineOf } from "../../stores/contract/facade.js";
import type { Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";

/** How long an answer holds, and which tags would end it sooner. */
export interface Lifetime {
  readonly freshUntil: number;
  readonly expiresAt: number;
  readonly tags: readonly string[];
}

/** Hears of the cached calls that a load makes. */
export interface Tracker {
  /** Each gives the function to call once there is an answer or an error. */
  onCall(memoizer: Memoizer, call: Call): () => void;
  onRequest(engine: Engine): (key: string, lifetime: Lifetime | undefined) => void;
}

/** So many are noted before the first look for those that have been collected. */
const FIRST_SWEEP = 256;

export const tracking = sharedByCopies("tracking", () => ({
  /** The loads that are being tracked. */
  loads: 0,
  context: undefined as AsyncLocalStorage<readonly Tracker[]> | undefined,
  /** The functions that may have a persistent store. A stored result names those that it called. */
  functions: [] as Weak<Memoizer>[],
  nextSweep: FIRST_SWEEP,
}));

/** Those of the loads on whose behalf this code runs: one, or several for a batch. */
export function currentTrackers(): readonly Tracker[] | undefined {
  return tracking.loads > 0 ? tracking.context!.getStore() : undefined;
}

/** For work that a load has handed to a queue or a reader, and that would run in their context. */
export function onBehalfOf<Result>(trackers: readonly Tracker[] | undefined, work: () => Result): Result {
  return trackers && tracking.loads > 0 ? tracking.context!.run(trackers, work) : work();
}

export function noteFunction(memoizer: Memoizer): void {
  const { store } = memoizer.spec.settings;
  if (typeof store !== "function" && !engineOf(store)?.state.traits.persistent) return;
  if (tracking.functions.push(weakly(memoizer)) < tracking.nextSweep) return;
  tracking.functions = tracking.functions.filter((reference) => reference.deref());
  tracking.nextSweep = FIRST_SWEEP + 2 * tracking.functions.length;
}
