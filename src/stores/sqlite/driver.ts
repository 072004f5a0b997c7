import { CacheError } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { after, attempt, ignore, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { writeFrame } from "../../codec/frame.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import type { Driver } from "../contract/driver.js";
import { entryWith, hasExpired, type Entry } from "../contract/entry.js";
import { entryFrom, headerOf } from "../contract/entry-header.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { refuseTooLarge, type Written } from "../contract/written.js";
import { nextMoment } from "../machine/clock.js";
import type { Access } from "./access.js";
import { fromColumn, toColumn, type Connection } from "./connection.js";
import { openFrame, type RowDraft, type FrameRow, type Row } from "./entries.js";
import { isFull, sqliteFailure } from "./failures.js";
import { RemovalStep } from "./pruner.js";
import { Removals } from "./removals.js";
import type { Session, SqlWork } from "./session.js";
import { SqliteSharing } from "./sharing.js";
import type { Tables } from "./tables.js";

const KEYS_AT_ONCE = 5000;

/** One face of a SQLite store. */
export class SqliteDriver implements Driver {
  readonly sharing: SqliteSharing;
  private readonly session: Session;
  private readonly removals: Removals;

  constructor(
    private readonly tables: Tables,
    private readonly access: Access,
    private readonly codec: ValueCodec,
  ) {
    this.session = tables.session;
    this.sharing = new SqliteSharing(tables, access);
    this.removals = new Removals(tables, access);
  }

  read(key: string, use: boolean): MaybePromise<Entry | undefined> {
    const { entries, uses, pruner } = this.tables;
    return after(
      this.access.look((sql) => entries.findFrame(sql, key)),
      (found) => {
        if (!found) return undefined;
        const [id, , storedAt, bytes] = found;
        const frame = openFrame(key, bytes);
        if (frame === "foreign") return undefined;
        if (frame === "damaged") {
          this.discard(found, key, "damaged");
          const message = `An entry in ${this.session.source.name} is damaged and was read as a miss`;
          throw new CacheError("DAMAGED_ENTRY", `${message}. If this recurs, check the disk`);
        }
        const { header, body } = frame;
        const life = { storedAt, expiresAt: header.expiresAt ?? null };
        if (entries.isExpired(life)) return void this.discard(found, key, "expired");
        if (use && pruner.limits.evict === "lru") uses.note(id);
        const entry = entryFrom(header, this.codec.decode(body));
        return entryWith(entry, entry.value, entries.expiryOf(life));
      },
    );
  }

  holdsExpired(key: string): MaybePromise<boolean> {
    const { entries } = this.tables;
    return after(
      this.access.look((sql) => entries.find(sql, key)),
      (row) => row !== undefined && entries.isExpired(row),
    );
  }

  write(key: string, entry: Entry, guard: WriteGuard | undefined): MaybePromise<Written> {
    const header = headerOf(key, entry);
    const frame = writeFrame(header, this.codec.encode(entry.value));
    const draft = { header, frame, storedAt: Date.now(), moment: nextMoment() };
    const { entries, pruner } = this.tables;
    const landed = attempt(
      () => this.access.change((sql) => this.land(sql, draft, entry, guard), yields(guard) ? "spared" : "needed"),
      (error) => {
        // If only writes that succeed pruned, a disk that is full of expired entries would stay so.
        if (isFull(error)) this.tryOnce((sql) => pruner.prune(new RemovalStep(sql, entries)));
        throw error;
      },
    );
    // Only now, since a listener may use this store, and a transaction may be run twice.
    return after(landed, (kept) =>
      kept === "too large"
        ? refuseTooLarge(this.session.state.reporter, key, frame.length, pruner.limits.maxSize)
        : { kept },
    );
  }

  remove(key: string): MaybePromise<boolean> {
    return this.access.change((sql) => this.removeKey(sql, key), "needed");
  }

  removeTagged(tags: readonly string[]): MaybePromise<void> {
    return run(this.removals.invalidate({ tags }, "invalidated"));
  }

  removePrefixed(prefix: string): MaybePromise<void> {
    return run(this.removals.invalidate({ prefix }, "cleared"));
  }

  keys(): MaybePromise<string[]> {
    return run(this.listKeys());
  }

  size(): MaybePromise<number> {
    return this.access.look((sql) => this.tables.entries.countLive(sql));
  }

  prune(): MaybePromise<string[]> {
    return run(this.removals.prune());
  }

  evict(count: number): MaybePromise<string[]> {
    return run(this.removals.evict(count));
  }

  close(): void {
    const { uses } = this.tables;
    uses.save();
    uses.forget();
    this.session.close();
  }

  destroy(): MaybePromise<void> {
    const { source } = this.session;
    return after(this.removePrefixed(""), () => {
      try {
        this.close();
        source.removeFile();
      } catch (cause) {
        throw sqliteFailure(source.name, cause);
      }
    });
  }

  private land(sql: Connection, draft: RowDraft, entry: Entry, guard: WriteGuard | undefined): boolean | "too large" {
    const { session, tables } = this;
    const { entries, locks, pruner } = tables;
    const { maxN, maxSize } = pruner.limits;
    const { key } = draft.header;
    const size = draft.frame.length;
    const yielding = yields(guard);
    if (yielding) {
      locks.release(sql, guard);
      if (!guard.allows(entry.tags)) guard.revoke();
      if (guard.revoked) return false;
    }
    if (maxN === 0 || size > maxSize || hasExpired(entry)) {
      // A result that was never going to be kept outdates nothing but the entry before it.
      if (!yielding || entries.find(sql, key)) this.removeKey(sql, key);
      return size > maxSize && "too large";
    }
    entries.put(sql, yielding ? session.journal.append(sql, { key }) : tables.outdate(sql, { key }), draft);
    session.beforeCommit(pruner.afterWrites);
    return true;
  }

  private removeKey(sql: Connection, key: string): boolean {
    const { entries } = this.tables;
    this.tables.outdate(sql, { key });
    const row = entries.find(sql, key);
    const live = row !== undefined && !entries.isExpired(row);
    if (row) entries.drop(sql, row, live ? "removed" : "expired");
    return live;
  }

  private discard([id, position]: FrameRow, key: string, cause: RemovalCause): void {
    this.tryOnce((sql) => this.tables.entries.drop(sql, { id, position, key: toColumn(key) }, cause));
  }

  /** For tidying, which is not worth a wait or an error. */
  private tryOnce(work: SqlWork<unknown>): void {
    void attempt(() => this.session.change(work), ignore);
  }

  private *listKeys(): Task<string[]> {
    const { entries } = this.tables;
    const keys: string[] = [];
    for (let last: Row | undefined; ; yield* wait(this.access.pause(0))) {
      const rows = yield* wait(this.access.look((sql) => entries.page(sql, last, KEYS_AT_ONCE)));
      for (const row of rows) if (!entries.isExpired(row)) keys.push(fromColumn(row.key));
      if (rows.length < KEYS_AT_ONCE) return keys;
      last = rows.at(-1);
    }
  }
}

/** A load and a copy give way to other changes, and a `set` does not. */
function yields(guard: WriteGuard | undefined): guard is WriteGuard {
  return guard !== undefined && guard.purpose !== "set";
}
