import type { MaybePromise } from "../../base/task.js";
import type { Entry } from "./entry.js";
import type { WriteGuard } from "./write-guard.js";

/** The part of a driver that deals with other processes. A medium that only one process can reach has none. */
export interface Sharing {
  /**
   * A load is about to start, and from now on the invalidations of other processes must reach `guard`. If `exclusive`,
   * takes the key's lock. It does not wait for a lock that is taken.
   */
  claim(guard: WriteGuard, exclusive: boolean): MaybePromise<Findings>;
  /** Revokes `guard` if another process has invalidated its key by now. */
  confirm?(guard: WriteGuard): MaybePromise<void>;
  /** The load is overdue. Other processes may start their own, though this one may yet write. */
  unlock?(guard: WriteGuard): MaybePromise<void>;
  /** The load is over. Gives up all that `claim` took. */
  release?(guard: WriteGuard): MaybePromise<void>;

  /** Passes others' changes to `StoreState.changedElsewhere`. It precedes each read of a faster layer, so it must be cheap. */
  poll?(): MaybePromise<void>;
  /** Whether `poll` has anything to do at the time `now`. Every hit in a memory layer asks. Default: it has. */
  pollIsDue?(now: number): boolean;

  /** Makes `knowsTag` true in every process, for a day at least and for as long as an entry has the tag. */
  pinTag?(tag: string): MaybePromise<void>;
  /** One cheap read, which may err towards yes. Default: yes. */
  knowsTag?(tag: string): MaybePromise<boolean>;
}

/** What a driver found when it claimed a key. */
export interface Findings {
  /** Another process holds the key's lock. A lock of this very thread does not count. */
  readonly contended?: boolean | undefined;
  /**
   * What another process may have stored since the call missed: `null` for nothing, or an entry without its value. If
   * it is absent, the load has to read the key again to find out.
   */
  readonly occupant?: Entry | null | undefined;
  /** For a store that stands on others: the guard in each of those, and the failure of one that the load survived. */
  readonly parts?: readonly WriteGuard[];
  readonly failure?: unknown;
}

/** The right to load a key, and what was found on the way to it. */
export interface Claim extends Pick<Findings, "contended" | "occupant"> {
  /** Open, for the claimant to end. */
  readonly guard: WriteGuard;
}
