import type { Keyed } from "./function-reporter.js";

/** In milliseconds. Long enough to spare an origin a stream of calls, short enough that a blip is soon over. */
const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 30_000;
const MOST_KEYS = 10_000;

/**
 * The keys whose origin has just failed. While there is a stale result to serve, the function is not run for them for a
 * time, which doubles with each failure. Spelling a key may cost a digest, so that is done only while some key is paused.
 */
export class Backoff {
  /** In the order of their last failure. Made at the first. */
  private pauses: Map<string, { length: number; until: number }> | undefined = undefined;

  isPaused(call: Keyed): boolean {
    return this.hasPauses() && Date.now() < (this.pauses!.get(call.keyString)?.until ?? -Infinity);
  }

  failed(call: Keyed): void {
    // Runs that overlap, such as one that timed out and its successor, are one failure.
    if (this.isPaused(call)) return;
    const pauses = (this.pauses ??= new Map());
    const key = call.keyString;
    const length = Math.min(2 * (pauses.get(key)?.length ?? FIRST_PAUSE / 2), LONGEST_PAUSE);
    pauses.delete(key);
    pauses.set(key, { length, until: Date.now() + length });
  }

  recovered(call: Keyed): void {
    if (this.hasPauses()) this.pauses!.delete(call.keyString);
  }

  /** Forgets the pauses that ended long ago, and returns whether any are left. */
  private hasPauses(): boolean {
    const { pauses } = this;
    if (!pauses?.size) return false;
    for (const [key, { until }] of pauses) {
      if (pauses.size < MOST_KEYS && Date.now() < until + LONGEST_PAUSE) return true;
      pauses.delete(key);
    }
    return false;
  }
}
