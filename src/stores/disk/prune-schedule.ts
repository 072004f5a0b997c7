import type { DiskLimits } from "./directory.js";

/** In milliseconds, as in cachem. */
const LONGEST_INTERVAL = 5000;
/** What one of several writers may add between prunes, so that four of them stay within a quarter of the limit. */
const SHARE_OF_LIMIT = 0.04;

/** Says which calls of `set` also prune. */
export class PruneSchedule {
  private untilDue: number;
  private prunedAt = Date.now();
  private entries = 0;
  private bytes = 0;

  constructor(private readonly limits: DiskLimits) {
    // At random, so that processes which each set one entry and exit still prune once in `pruneRate`.
    this.untilDue = 1 + Math.floor(Math.random() * limits.pruneRate);
  }

  /** Counts a write of `size` bytes. */
  isDueAfter(size: number, othersWrite: boolean): boolean {
    const { maxN, maxSize, pruneRate } = this.limits;
    this.entries++;
    this.bytes += size;
    const usedShare = this.entries >= maxN * SHARE_OF_LIMIT || this.bytes >= maxSize * SHARE_OF_LIMIT;
    const now = Date.now();
    if (--this.untilDue > 0 && Math.abs(now - this.prunedAt) < LONGEST_INTERVAL && !(othersWrite && usedShare))
      return false;
    this.untilDue = pruneRate;
    this.prunedAt = now;
    this.entries = this.bytes = 0;
    return true;
  }
}
