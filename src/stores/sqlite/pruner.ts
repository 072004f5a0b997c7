/*
 * Every transaction that writes also keeps the limits, so they hold however many processes share the file. Removal goes
 * in steps of bounded size: no transaction holds the write lock or the event loop for long.
 */
import type { RemovalCause } from "../../base/events.js";
import type { Limits } from "../../eviction/policy.js";
import type { Connection } from "./connection.js";
import type { Entries, Row } from "./entries.js";
import type { Uses } from "./uses.js";

export interface SqliteLimits extends Limits {
  readonly evict: "lru" | "fifo";
}

/** Either takes some ten milliseconds to remove. */
const STEP_ENTRIES = 1000;
const STEP_BYTES = 16 * 2 ** 20;
/** In milliseconds: how often writes look for expired entries in a store that has room. As in the disk store. */
const EXPIRY_INTERVAL = 5000;

/** What one transaction removes. */
export class RemovalStep {
  readonly removed: Row[] = [];
  bytes = 0;

  constructor(
    readonly sql: Connection,
    private readonly entries: Entries,
  ) {}

  /** How many more entries it may take. At 0, there may be more to do in another step. */
  get room(): number {
    return this.bytes >= STEP_BYTES ? 0 : STEP_ENTRIES - this.removed.length;
  }

  /** As many of `rows` as there is room for. */
  drop(rows: readonly Row[], cause: RemovalCause): void {
    for (const row of rows) {
      if (this.room === 0) return;
      if (!this.entries.drop(this.sql, row, cause)) continue;
      this.removed.push(row);
      this.bytes += row.size;
    }
  }
}

export class Pruner {
  private sweptAt = -Infinity;

  constructor(
    private readonly entries: Entries,
    private readonly uses: Uses,
    readonly limits: SqliteLimits,
  ) {}

  readonly afterWrites = (sql: Connection): void => {
    const isDue = Math.abs(Date.now() - this.sweptAt) >= EXPIRY_INTERVAL;
    if (isDue || this.surplus(sql) > 0) this.prune(new RemovalStep(sql, this.entries));
  };

  prune(step: RemovalStep): void {
    this.dropExpired(step);
    for (let count; step.room > 0 && (count = this.surplus(step.sql)) > 0;) if (!this.evict(step, count)) return;
  }

  dropExpired(step: RemovalStep): void {
    step.drop(this.entries.expired(step.sql, step.room), "expired");
    if (step.room > 0) this.sweptAt = Date.now();
  }

  /** False if there was nothing to evict. */
  evict(step: RemovalStep, count: number): boolean {
    const { sql, room } = step;
    this.uses.write(sql);
    step.drop(this.entries.nextVictims(sql, this.limits.evict, Math.min(count, room)), "evicted");
    return step.room < room;
  }

  /** At least so many entries must go. */
  private surplus(sql: Connection): number {
    const [entries, bytes] = this.entries.totals(sql);
    return Math.max(entries - this.limits.maxN, bytes > this.limits.maxSize ? 1 : 0);
  }
}
