// One process loads a key, and the others wait for what it stores.
import { wait, type MaybePromise, type Task } from "../base/task.js";
import { sleep } from "../base/timers.js";
import type { Path } from "../paths/path.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Claim } from "../stores/contract/sharing.js";
import type { Table } from "../stores/contract/table.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";

/** In milliseconds. Looking again soon suits quick loads, and the cap bounds how late a waiter sees a slow one end. */
const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 100;
const DEFAULT_PATIENCE = 30_000;

/** Whoever wants to load a key. */
export interface Claimant {
  /** Whether to ask for the key's lock. */
  readonly exclusive: boolean;
  /** How long to wait for another process that has the lock. */
  readonly patience: number | undefined;
  readonly blocking: boolean;
  /** The entry that would make the load needless. */
  findFresh(): MaybePromise<Entry | undefined>;
  /** False if `findFresh` would not give `entry`, whatever its value. */
  couldServe(entry: Entry): boolean;
  /** Asked whenever the lock turns out to be taken. */
  givesUp?(): boolean;
}

/** How the wait for a key has ended. */
export interface Turn {
  /** Open, for the claimant to end. Absent if the claimant gave up. */
  readonly guard?: WriteGuard;
  /** A fresh entry that someone else has stored since the call missed. It is valid now, and not after any wait. */
  readonly stored?: Entry;
}

/** Whether the load can start under this claim with no further look at the store. */
export function isClear({ contended, occupant }: Claim): boolean {
  return !contended && occupant === null;
}

/** Gets the right to load a key, or finds that there is no more need to. `first` is the claim that was just asked for. */
export function* awaitTurn(table: Table, key: Path, first: MaybePromise<Claim>, claimant: Claimant): Task<Turn> {
  const { exclusive, patience = DEFAULT_PATIENCE } = claimant;
  const startedAt = Date.now();
  let claim: MaybePromise<Claim> | undefined = first;
  for (let pause = FIRST_PAUSE, paused = 0; ; paused += pause, pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    // The pauses count too, since the clock may stand still or be set back.
    const remaining = patience - Math.max(paused, Date.now() - startedAt);
    const { guard, contended, occupant } = yield* wait(claim ?? table.begin(key, exclusive));
    claim = undefined;
    // A store that has just failed is not asked again.
    const isFutile = guard.blind || occupant === null || (occupant !== undefined && !claimant.couldServe(occupant));
    const stored = isFutile ? undefined : yield* wait(claimant.findFresh());
    // An entry that was invalidated while it was being read calls for another look, under a new guard.
    if (stored && guard.allows(stored.tags)) return { guard, stored };
    if (remaining <= 0 || !(stored || contended)) return { guard };

    yield* wait(table.end(guard));
    if (stored) continue;
    if (claimant.givesUp?.()) return {};
    yield* wait(sleep(Math.min(pause, remaining), claimant.blocking));
  }
}
