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

  /** Whether the writes since the last prune are all that one of several writers may add. */
  get usedShare(): boolean {
    const { maxN, maxSize } = this.limits;
    return this.entries >= maxN * SHARE_OF_LIMIT || this.bytes >= maxSize * SHARE_OF_LIMIT;
  }

  count(size: number): void {
    this.untilDue--;
    this.entries++;
    this.bytes += size;
  }

  /** If it says yes, the caller must prune. */
  takeTurn(othersWrite: boolean): boolean {
    const now = Date.now();
    const overdue = Math.abs(now - this.prunedAt) >= LONGEST_INTERVAL;
    if (this.untilDue > 0 && !overdue && !(othersWrite && this.usedShare)) return false;
    this.untilDue = this.limits.pruneRate;
    this.prunedAt = now;
    this.entries = this.bytes = 0;
    return true;
  }
}
