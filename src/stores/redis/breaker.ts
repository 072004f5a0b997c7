import type { CacheError } from "../../base/errors.js";
import { startBackgroundTimer, type Timer } from "../../base/timers.js";

/**
 * In milliseconds. Only for probes that hang, and so pile up in the client: one that is settled late is followed by
 * the next at once.
 */
const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 10_000;

/** While it is open, commands fail at once. It closes when a probe in the background is settled in time. */
export class Breaker {
  /** Present while it is open. */
  outage: CacheError | undefined = undefined;
  private nextProbe: Timer = undefined;

  constructor(private readonly timeout: number) {}

  open(outage: CacheError, probe: () => Promise<unknown>): void {
    this.outage = outage;
    // Not at once, or a quick answer could let the call that has just waited go on to wait again.
    this.nextProbe = startBackgroundTimer(0, () => this.test(probe, FIRST_PAUSE));
  }

  close(): void {
    this.outage = undefined;
    clearTimeout(this.nextProbe);
    this.nextProbe = undefined;
  }

  private test(probe: () => Promise<unknown>, pause: number): void {
    clearTimeout(this.nextProbe);
    const again = (): void => this.test(probe, Math.min(2 * pause, LONGEST_PAUSE));
    const mine = (this.nextProbe = startBackgroundTimer(Math.max(pause, this.timeout), again));
    const sentAt = performance.now();
    // A prompt refusal costs no waiting, so it counts as an answer.
    const settled = (): void => {
      if (this.nextProbe !== mine) return;
      if (performance.now() - sentAt <= this.timeout) this.close();
      else this.test(probe, FIRST_PAUSE);
    };
    probe().then(settled, settled);
  }
}
