// The rows of entries. Every query here goes by an index, so none grows with the entries that it does not concern.
import type { RemovalCause } from "../../base/events.js";
import { readFrame, type Unreadable } from "../../codec/frame.js";
import { hasExpired, MOST_CLOCK_SKEW, type Change } from "../contract/entry.js";
import type { EntryHeader } from "../contract/entry-header.js";
import { fromColumn, rangeOf, toColumn, type Connection } from "./connection.js";
import type { Session } from "./session.js";

export interface Row {
  readonly id: number;
  /** Of its write in the journal, which tells that write from all others. */
  readonly position: number;
  /** As `toColumn` gives it. */
  readonly key: string;
  /** Of its frame, in bytes. */
  readonly size: number;
  /** When it reached this file. For a copy from another layer, later than it was written. */
  readonly storedAt: number;
  readonly expiresAt: number | null;
}

export type FrameRow = [id: number, position: number, storedAt: number, frame: unknown];

/** An entry that is ready to be written. */
export interface RowDraft {
  readonly header: EntryHeader;
  readonly frame: Buffer;
  readonly storedAt: number;
  readonly moment: number;
}

export const COLUMNS = "id, position, key, size, stored_at AS storedAt, expires_at AS expiresAt";

/** Three ranges with no row in common, each read from its own index. `expiryBounds` gives the parameters. */
const EXPIRED = `
  SELECT ${COLUMNS} FROM entries INDEXED BY entries_by_age WHERE stored_at <= ?
  UNION ALL SELECT ${COLUMNS} FROM entries INDEXED BY entries_by_expiry WHERE expires_at <= ? AND stored_at > ?
  UNION ALL SELECT ${COLUMNS} FROM entries INDEXED BY entries_by_age WHERE stored_at > ? AND coalesce(expires_at, ?) > ?`;

// Without OR FAIL, SQLite copies each page so as to be able to undo one statement. A failure undoes the transaction.
const ID_OF_KEY = "(SELECT id FROM entries WHERE key = ?)";
const PUT_ENTRY = `INSERT OR FAIL INTO entries VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (key) DO UPDATE
  SET (position, size, stored_at, expires_at, used_at) =
  (excluded.position, excluded.size, excluded.stored_at, excluded.expires_at, excluded.used_at)`;
const PUT_FRAME = `INSERT OR FAIL INTO frames VALUES (${ID_OF_KEY}, ?)
  ON CONFLICT (id) DO UPDATE SET frame = excluded.frame`;
const INSERT_TAGS = `INSERT OR IGNORE INTO tags SELECT value, ${ID_OF_KEY} FROM json_each(?)`;

export class Entries {
  private readonly maxAge: number;

  constructor(private readonly session: Session) {
    this.maxAge = session.state.maxAge;
  }

  /** By its own lifetime or by this store's, which may be shorter than its writer's. */
  expiryOf({ storedAt, expiresAt }: Pick<Row, "storedAt" | "expiresAt">): number {
    return Math.min(expiresAt ?? Infinity, storedAt + this.maxAge);
  }

  isExpired(row: Pick<Row, "storedAt" | "expiresAt">): boolean {
    return hasExpired({ writtenAt: row.storedAt, expiresAt: this.expiryOf(row) });
  }

  find(sql: Connection, key: string): Row | undefined {
    return sql.get(`SELECT ${COLUMNS} FROM entries WHERE key = ?`, toColumn(key));
  }

  findFrame(sql: Connection, key: string): FrameRow | undefined {
    return sql.getColumns(
      "SELECT id, position, stored_at, frame FROM entries LEFT JOIN frames USING (id) WHERE key = ?",
      toColumn(key),
    );
  }

  /** In the order of their keys, from the one after `last`. */
  page(sql: Connection, last: Row | undefined, limit: number): Row[] {
    return sql.all(`SELECT ${COLUMNS} FROM entries WHERE key > ? ORDER BY key LIMIT ?`, last?.key ?? "", limit);
  }

  concernedBy(sql: Connection, change: Change, limit: number): Row[] {
    if ("key" in change) return [this.find(sql, change.key) ?? []].flat();
    if ("prefix" in change)
      return sql.all(
        `SELECT ${COLUMNS} FROM entries WHERE key >= ? AND key < ? LIMIT ?`,
        ...rangeOf(change.prefix),
        limit,
      );
    return sql.all(
      `SELECT ${COLUMNS} FROM entries WHERE id IN
       (SELECT DISTINCT id FROM tags WHERE tag IN (SELECT value FROM json_each(?)) LIMIT ?)`,
      tagList(change.tags),
      limit,
    );
  }

  expired(sql: Connection, limit: number): Row[] {
    return sql.all(`${EXPIRED} LIMIT ?`, ...this.expiryBounds(), limit);
  }

  nextVictims(sql: Connection, evict: "lru" | "fifo", limit: number): Row[] {
    return sql.all(
      `SELECT ${COLUMNS} FROM entries ORDER BY ${evict === "lru" ? "used_at" : "stored_at, position"} LIMIT ?`,
      limit,
    );
  }

  /** Counting those that have expired. */
  totals(sql: Connection): [entries: number, bytes: number] {
    return sql.getColumns("SELECT entries, bytes FROM store")!;
  }

  countLive(sql: Connection): number {
    const query = `SELECT entries - (SELECT count(*) FROM (${EXPIRED})) AS live FROM store`;
    return sql.get<{ live: number }>(query, ...this.expiryBounds())!.live;
  }

  put(sql: Connection, position: number, { header, frame, storedAt, moment }: RowDraft): void {
    const key = toColumn(header.key);
    const { expiresAt = null, tags } = header;
    sql.run(PUT_ENTRY, position, key, position, frame.length, storedAt, expiresAt, moment);
    sql.run(PUT_FRAME, key, frame);
    if (tags) sql.run(INSERT_TAGS, key, tagList(tags));
  }

  /** Removes and reports an entry. False if it has been removed or written again since `row` was read. */
  drop(sql: Connection, { id, position, key }: Pick<Row, "id" | "position" | "key">, cause: RemovalCause): boolean {
    if (sql.run("DELETE FROM entries WHERE id = ? AND position = ?", id, position) === 0) return false;
    this.session.afterCommit(() => this.session.state.removed(fromColumn(key), cause));
    return true;
  }

  private expiryBounds(): (number | null)[] {
    const now = Date.now();
    const oldest = now - this.maxAge;
    return [oldest, now, oldest, now + MOST_CLOCK_SKEW, this.maxAge === Infinity ? null : now + 1, now];
  }
}

function tagList(tags: readonly string[]): string {
  return JSON.stringify(tags.map(toColumn));
}

/** SQLite has no checksums, so what it gives for `key` may be anything. */
export function openFrame(key: string, bytes: unknown): { header: EntryHeader; body: Buffer } | Unreadable {
  if (!ArrayBuffer.isView(bytes)) return "damaged";
  const frame = readFrame<EntryHeader>(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength));
  return typeof frame === "object" && frame.header.key !== key ? "damaged" : frame;
}
