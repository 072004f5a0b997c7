// For hosts that freeze or end a request once it is answered.
import { within } from "../base/timers.js";

/** Keeps a request alive until `work` has settled: `waitUntil` on Workers and Vercel, `after` in Next.js. */
export type WaitUntil = (work: Promise<void>) => unknown;

/** In milliseconds. */
const BEAT_INTERVAL = 200;
/** Several beats, so that a busy isolate does not pass for a dead one. A mistake costs one more load. */
const SILENCE = 1000;

/** A host ends a request's timers together with its I/O, so a load whose timer no longer fires will never settle. */
export class Heartbeat {
  private lastBeat = Date.now();
  private readonly timer = setInterval(() => (this.lastBeat = Date.now()), BEAT_INTERVAL);
  private stopped = false;

  get killed(): boolean {
    return !this.stopped && Date.now() - this.lastBeat > SILENCE;
  }

  /** The load is about to settle. */
  stop(): void {
    this.stopped = true;
    clearInterval(this.timer);
  }

  /** Settles as `work` does, or gives `undefined` if its request has been ended. The timers here are the waiter's own. */
  async whileAlive<Result>(work: Promise<Result>): Promise<Result | undefined> {
    const settled = work.then((result) => ({ result }));
    for (let beatsLeft = SILENCE / BEAT_INTERVAL; !this.killed && beatsLeft > 0; beatsLeft -= Number(this.stopped)) {
      const arrived = await within<{ result: Result } | undefined>(BEAT_INTERVAL, settled, () => undefined);
      if (arrived) return arrived.result;
    }
    return undefined;
  }
}
