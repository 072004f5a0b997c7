import timers from "node:timers";
import { builtin, sharedByCopies } from "../../base/platform.js";

// The file system and other processes live in real time, whatever clock a test installs later.
export const realNow = Date.now;
export const setRealTimeout = timers.setTimeout;

export function realSleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setRealTimeout(resolve, milliseconds));
}

/** A file's time comes back up to a microsecond off, so moments this far apart still keep their order. */
export const MOMENT_STEP = 4;

const latest = sharedByCopies("moment", () => ({ moment: 0 }));

/** A fake clock replaces only the global, so this one can be found at first use. It takes long to load. */
let performance: typeof globalThis.performance | undefined;

/** Microseconds since 1970, later at every call, so that uses within one millisecond have an order too. */
export function nextMoment(): number {
  const now = realNow();
  performance ??= builtin("perf_hooks")!.performance;
  const fine = performance.timeOrigin + performance.now();
  // The fine clock orders processes among each other, but does not follow when the system's is set.
  const moment = Math.floor((Math.abs(fine - now) < 2 ? fine : now) * 1000);
  return (latest.moment = Math.max(moment, latest.moment + MOMENT_STEP));
}
