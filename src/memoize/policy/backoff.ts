/** Long enough to spare an origin a stream of calls, short enough that a blip is soon over. */
const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 30_000;
const MOST_KEYS = 10_000;

/** Keys whose origin has just failed. While there is a stale result to serve, they are left alone for a time. */
export class Backoff {
  /** In the order of their last failure. */
  private readonly pauses = new Map<string, { length: number; until: number }>();

  /** If so, callers need not spell their key. */
  get idle(): boolean {
    if (this.pauses.size > 0) this.forgetOld();
    return this.pauses.size === 0;
  }

  isPaused(key: string): boolean {
    this.forgetOld();
    return Date.now() < (this.pauses.get(key)?.until ?? -Infinity);
  }

  failed(key: string): void {
    // Loads that overlap, such as one that timed out and its successor, are one failure.
    if (this.isPaused(key)) return;
    const length = Math.min(2 * (this.pauses.get(key)?.length ?? FIRST_PAUSE / 2), LONGEST_PAUSE);
    this.pauses.delete(key);
    this.pauses.set(key, { length, until: Date.now() + length });
  }

  recovered(key: string): void {
    this.pauses.delete(key);
  }

  private forgetOld(): void {
    for (const [key, { until }] of this.pauses) {
      if (this.pauses.size < MOST_KEYS && Date.now() < until + LONGEST_PAUSE) break;
      this.pauses.delete(key);
    }
  }
}
