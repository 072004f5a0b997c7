import type { MaybePromise } from "../base/task.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Run } from "./run.js";

/** What runs in the place of a plain call of the function, as for a batch or a stream. Each call has its own. */
export interface Loader {
  /** Gives the result. Unless `run.isGuarded`, it is for this caller alone. */
  load(args: unknown[], run: Run): unknown;
  /** Ends the caller's wait, as a signal among its arguments would. */
  readonly signal?: AbortSignal;
  /** Takes the place of the call's read of the table, if `call.waits`. */
  read?(): MaybePromise<Entry | undefined>;
  /** The call begins to wait for a run. Its own has not started yet, unless the function returned a promise on the spot. */
  onJoin?(run: Run, isOwn: boolean): void;
  /** The call needs no run for now: it has its answer, or waits for another's run here or in another process. */
  standAside?(): void;
  /** The call's own run is over, whether or not it got to `load`. Its callers are answered when this settles. */
  beforeAnswer?(): MaybePromise<void>;
}
