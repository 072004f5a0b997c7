import { startBackgroundTimer, type Timer } from "../../base/timers.js";
import { LEASE } from "./scripts.js";

/** In milliseconds. With three beats between renewals, two in a row may fail before a lease lapses. */
const BEAT = LEASE / 10;
const BEATS_BETWEEN = 3;
/**
 * Renewals under way at once. In a larger burst the leases take turns, and some lapse, which can only cost a second
 * load: their tickets last far longer.
 */
const MOST_AT_ONCE = 2000;

export interface Renewable {
  /** Never rejects. */
  renew(): Promise<void>;
}

/** One timer for all the leases of a store. */
export class Renewals {
  /** The beat at which each is due, and so in the order of adding. */
  private readonly due = new Map<Renewable, number>();
  private beats = 0;
  private underWay = 0;
  private timer: Timer = undefined;

  /** For one renewal. */
  add(lease: Renewable): void {
    this.due.set(lease, this.beats + BEATS_BETWEEN);
    this.timer ??= startBackgroundTimer(BEAT, () => this.beat());
  }

  delete(lease: Renewable): void {
    this.due.delete(lease);
    if (this.due.size > 0) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private beat(): void {
    this.beats++;
    this.timer = startBackgroundTimer(BEAT, () => this.beat());
    for (const [lease, beat] of this.due) {
      if (beat > this.beats || this.underWay >= MOST_AT_ONCE) return;
      this.delete(lease);
      this.underWay++;
      void lease.renew().then(() => this.underWay--);
    }
  }
}
