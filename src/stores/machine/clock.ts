import timers from "node:timers";
import { sharedByVersions } from "../../base/copies.js";
import { builtin } from "../../base/platform.js";

// File times and other processes follow the real clock, so these are saved before a user's test can install a fake one.
// For that, scripts/link-for-node.js has the main entry point load this module at once.
export const realNow = Date.now;
export const setRealTimeout = timers.setTimeout;

export function realSleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setRealTimeout(resolve, milliseconds));
}

/**
 * The fewest microseconds between two moments. A moment that is saved as a file's time is read back up to a microsecond
 * off, and moments this far apart still keep their order.
 */
export const MOMENT_STEP = 4;

const latest = sharedByVersions("moment", () => ({ moment: 0 }));

/** From node:perf_hooks, which is slow to load. That can wait for the first use: fake clocks replace only the global. */
let performance: typeof globalThis.performance | undefined;

/** The time in microseconds since 1970. It rises at every call, so two reads within one millisecond have an order too. */
export function nextMoment(): number {
  const now = realNow();
  performance ??= builtin("perf_hooks")!.performance;
  const fine = performance.timeOrigin + performance.now();
  // `performance` is fine enough to order the moments of different processes, but does not follow when the system's
  // clock is set. So it is used only while it agrees with `Date.now`.
  const moment = Math.floor((Math.abs(fine - now) < 2 ? fine : now) * 1000);
  return (latest.moment = Math.max(moment, latest.moment + MOMENT_STEP));
}
