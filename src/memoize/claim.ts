import { wait, type Task } from "../base/task.js";
import { sleep } from "../base/timers.js";
import type { Entries } from "../stores/contract/driver.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Watch } from "../stores/contract/watch.js";
import type { Call } from "./call.js";
import type { Results } from "./results.js";

/** In milliseconds. Looking again soon suits quick loads, and the cap bounds how late a waiter sees a slow one end. */
const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 100;

export interface Terms {
  /** Whether to ask for the key's lock. */
  readonly exclusive: boolean;
  /** How long to wait for another process that has it. */
  readonly patience: number;
  readonly blocking: boolean;
  /** Asked whenever the lock turns out to be taken. */
  givesUp(): boolean;
}

/**
 * Gets the right to load a key: an open watch, which the caller must end. Or else the fresh entry that someone else
 * has stored since the call missed, or nothing if it gave up.
 */
export function* claim(
  call: Call,
  entries: Entries,
  results: Results,
  terms: Terms,
): Task<{ watch?: Watch; stored?: Entry }> {
  const startedAt = Date.now();
  for (let pause = FIRST_PAUSE, paused = 0; ; paused += pause, pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    const remaining = terms.patience - Math.max(paused, Date.now() - startedAt);
    const watch = yield* wait(entries.begin(call.key, terms.exclusive));
    // No time has passed since a read of plain memory, and a store that has just failed is not asked again.
    const looksAgain = !call.forced && !call.binding.table && !watch.blind;
    const stored = looksAgain ? yield* wait(results.find(call, entries, "peek")) : undefined;
    const fresh = stored !== undefined && results.freshness.isFresh(stored);
    if (!fresh && (!watch.contended || remaining <= 0)) return { watch };

    const outdated = fresh && !watch.allows(stored.tags);
    yield* wait(entries.end(watch));
    if (fresh && !outdated) return { stored };
    if (outdated) continue;
    if (terms.givesUp()) return {};
    yield* wait(sleep(Math.min(pause, remaining), terms.blocking));
  }
}
