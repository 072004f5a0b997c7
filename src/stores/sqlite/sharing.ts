import { after, type MaybePromise } from "../../base/task.js";
import { EVERYTHING } from "../contract/entry.js";
import type { Findings, Sharing } from "../contract/sharing.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { POLL_INTERVAL } from "../machine/intervals.js";
import type { Access } from "./access.js";
import { toColumn, type Connection } from "./connection.js";
import { isBusy } from "./failures.js";
import type { Session } from "./session.js";
import type { Tables } from "./tables.js";

/** The half of a driver that deals with the other processes which use the file. */
export class SqliteSharing implements Sharing {
  private readonly session: Session;
  /** Every hit in a memory layer reads it, and in the build for Node.js a constant from another chunk costs a call. */
  private readonly pollInterval = POLL_INTERVAL;
  private polledAt = -Infinity;

  constructor(
    private readonly tables: Tables,
    private readonly access: Access,
  ) {
    this.session = tables.session;
  }

  pollIsDue(now: number): boolean {
    return Math.abs(now - this.polledAt) >= this.pollInterval;
  }

  poll(): void {
    const now = Date.now();
    if (!this.pollIsDue(now)) return;
    this.polledAt = now;
    const { journal } = this.session;
    journal.followed = true;
    try {
      this.session.look((sql) => journal.catchUp(sql));
    } catch (error) {
      // Other processes may be able to change what this one cannot read.
      this.session.state.changedElsewhere(EVERYTHING);
      if (!isBusy(error)) throw error;
    }
  }

  claim(guard: WriteGuard, exclusive: boolean): MaybePromise<Findings> {
    const { access, tables } = this;
    const { entries, locks } = tables;
    const key = guard.path as string;
    const occupantIn = (sql: Connection): null | undefined => (entries.find(sql, key) ? undefined : null);
    locks.stayAwake();
    if (exclusive) {
      return access.change((sql) => ({ contended: !locks.acquire(sql, guard), occupant: occupantIn(sql) }), "spared");
    }
    const seen = access.look((sql) => {
      this.session.journal.catchUp(sql);
      return { occupant: occupantIn(sql), passesLock: locks.isHeldElsewhere(sql, key) };
    });
    return after(seen, ({ occupant, passesLock }) => {
      // A load that passes a lock, as a refresh does, is the newer one. If the holder landed first, it would lose.
      const outdated = passesLock ? access.change((sql) => void tables.outdate(sql, { key }), "spared") : undefined;
      return after(outdated, () => ({ occupant }));
    });
  }

  confirm(): MaybePromise<void> {
    return this.access.look((sql) => this.session.journal.catchUp(sql));
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    const { session } = this;
    const { locks } = this.tables;
    if (locks.giveUp(guard)) return this.access.change(() => session.beforeCommit(locks.removeUnwanted), "spared");
  }

  release(guard: WriteGuard): MaybePromise<void> {
    return this.unlock(guard);
  }

  pinTag(tag: string): MaybePromise<void> {
    return after(this.hasTag("pinned_tags", tag), (pinned) =>
      pinned
        ? undefined
        : this.access.change(
            (sql) => void sql.run("INSERT OR IGNORE INTO pinned_tags VALUES (?)", toColumn(tag)),
            "spared",
          ),
    );
  }

  knowsTag(tag: string): MaybePromise<boolean> {
    return this.hasTag("(SELECT tag FROM pinned_tags UNION ALL SELECT tag FROM tags)", tag);
  }

  private hasTag(table: string, tag: string): MaybePromise<boolean> {
    return this.access.look(
      (sql) => sql.get(`SELECT 1 FROM ${table} WHERE tag = ? LIMIT 1`, toColumn(tag)) !== undefined,
    );
  }
}
