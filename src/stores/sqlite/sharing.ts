import { after, type MaybePromise } from "../../base/task.js";
import { EVERYTHING } from "../contract/entry.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { POLL_INTERVAL } from "../machine/intervals.js";
import type { Access } from "./access.js";
import { toColumn } from "./connection.js";
import { isBusy } from "./failures.js";
import type { Session } from "./session.js";
import type { Tables } from "./tables.js";

/** The half of a driver that deals with the other processes which use the file. */
export abstract class SharingDriver {
  protected readonly session: Session;
  private polledAt = -Infinity;

  constructor(
    protected readonly tables: Tables,
    protected readonly access: Access,
  ) {
    this.session = tables.session;
  }

  pollIsDue(now: number): boolean {
    return Math.abs(now - this.polledAt) >= POLL_INTERVAL;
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

  claim(guard: WriteGuard, exclusive: boolean): MaybePromise<void> {
    const { access, tables } = this;
    const { entries, locks } = tables;
    const key = guard.path as string;
    locks.stayAwake();
    if (exclusive) {
      return access.change((sql) => {
        guard.contended = !locks.acquire(sql, guard);
        guard.vacant = !entries.find(sql, key);
      }, "spared");
    }
    const passesLock = access.look((sql) => {
      this.session.journal.catchUp(sql);
      guard.vacant = !entries.find(sql, key);
      return locks.isHeldElsewhere(sql, key);
    });
    // A load that passes a lock, as a refresh does, is the newer one. If the holder landed first, it would lose.
    return after(passesLock, (passes) =>
      passes ? access.change((sql) => void tables.outdate(sql, { key }), "spared") : undefined,
    );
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
