// Removals of any number of entries, in as many transactions as they take.
import type { RemovalCause } from "../../base/events.js";
import { attempt, ignore, wait, type Task } from "../../base/task.js";
import type { Change } from "../contract/entry.js";
import type { Access } from "./access.js";
import { fromColumn } from "./connection.js";
import { RemovalStep } from "./pruner.js";
import type { Tables } from "./tables.js";

/** In milliseconds. Enough for another process that is waiting to have a fair chance at the lock. */
const PAUSE_BETWEEN_STEPS = 2;
/** In bytes. Giving space back at once costs a flush to the disk. For less, SQLite's next checkpoint will do. */
const WORTH_SHRINKING = 2 ** 18;

export class Removals {
  constructor(
    private readonly tables: Tables,
    private readonly access: Access,
  ) {}

  /** Each step goes into the journal, since a faster layer may have copied an entry that the one before had left. */
  invalidate(change: Change, cause: RemovalCause): Task<void> {
    const { tables } = this;
    return this.inSteps((step) => {
      tables.outdate(step.sql, change);
      step.drop(tables.entries.concernedBy(step.sql, change, step.room), cause);
    });
  }

  *prune(): Task<string[]> {
    const { locks, pruner } = this.tables;
    const keys: string[] = [];
    yield* wait(this.access.change((sql) => locks.removeAbandoned(sql), "needed"));
    yield* this.inSteps((step) => pruner.prune(step), keys);
    return keys;
  }

  *evict(count: number): Task<string[]> {
    const { pruner } = this.tables;
    const keys: string[] = [];
    yield* this.inSteps((step) => pruner.dropExpired(step));
    yield* this.inSteps((step) => pruner.evict(step, count - keys.length), keys);
    return keys;
  }

  /** Repeats `work` until it leaves room in its step. Adds to `keys` those that it removed. */
  *inSteps(work: (step: RemovalStep) => unknown, keys?: string[]): Task<void> {
    const { access, tables } = this;
    let freed = 0;
    for (;;) {
      const { removed, bytes, room } = yield* wait(
        access.change((sql) => {
          const step = new RemovalStep(sql, tables.entries);
          work(step);
          return step;
        }, "needed"),
      );
      freed += bytes;
      if (keys) for (const { key } of removed) keys.push(fromColumn(key));
      if (room > 0) break;
      yield* wait(access.pause(PAUSE_BETWEEN_STEPS));
    }
    // It does not wait: if another connection is in the way, a later checkpoint shrinks the file.
    if (freed >= WORTH_SHRINKING)
      void attempt(() => tables.session.look((sql) => sql.exec("PRAGMA wal_checkpoint(TRUNCATE)")), ignore);
  }
}
