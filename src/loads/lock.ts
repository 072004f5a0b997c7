// One process loads a key, and the others wait for what it stores.
import { wait, type MaybePromise, type Task } from "../base/task.js";
import { sleep } from "../base/timers.js";
import type { Path } from "../paths/path.js";
import type { EntryAccess } from "../stores/contract/driver.js";
import type { Entry } from "../stores/contract/entry.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";

/** In milliseconds. Looking again soon suits quick loads, and the cap bounds how late a waiter sees a slow one end. */
const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 100;
const DEFAULT_PATIENCE = 30_000;

export interface ClaimTerms {
  /** Whether to ask for the key's lock. */
  readonly exclusive: boolean;
  /** How long to wait for another process that has it. */
  readonly patience: number | undefined;
  readonly blocking: boolean;
  /** The entry that would make the load needless. */
  findFresh(): MaybePromise<Entry | undefined>;
  /** False if `findFresh` would not give `entry`, whatever its value. */
  couldServe(entry: Entry): boolean;
  /** Asked whenever the lock turns out to be taken. */
  givesUp?(): boolean;
}

export interface Claim {
  /** Open, for the claimant to end. Absent if it gave up. */
  readonly guard?: WriteGuard;
  /** A fresh entry that someone else has stored since the call missed. It is valid now, and not after any wait. */
  readonly stored?: Entry;
}

/** Gets the right to load a key, or finds that there is no more need to. */
export function* claim(entries: EntryAccess, key: Path, terms: ClaimTerms): Task<Claim> {
  const { exclusive, patience = DEFAULT_PATIENCE } = terms;
  const startedAt = Date.now();
  for (let pause = FIRST_PAUSE, paused = 0; ; paused += pause, pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    // The pauses count too, since the clock may stand still or be set back.
    const remaining = patience - Math.max(paused, Date.now() - startedAt);
    const guard = yield* wait(entries.begin(key, exclusive));
    // A store that has just failed is not asked again.
    const isFutile = guard.blind || guard.vacant || (guard.occupant !== undefined && !terms.couldServe(guard.occupant));
    const stored = isFutile ? undefined : yield* wait(terms.findFresh());
    // One that was invalidated while it was being read calls for another look, under a new guard.
    if (stored && guard.allows(stored.tags)) return { guard, stored };
    if (remaining <= 0 || !(stored || guard.contended)) return { guard };

    yield* wait(entries.end(guard));
    if (stored) continue;
    if (terms.givesUp?.()) return {};
    yield* wait(sleep(Math.min(pause, remaining), terms.blocking));
  }
}
