/*
 * Every write and invalidation adds a record to the journal, in its own transaction. A transaction begins by reading
 * what others have added, so a load that they have outdated finds its guard revoked before it can write.
 *
 * A record's position counts bytes and not records, so that keeping a range of positions bounds the journal's size.
 */
import { EVERYTHING, type Change } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { Connection } from "./connection.js";

/** About what a row takes beside its text. */
const RECORD_OVERHEAD = 16;
/** Some 25,000 changes of memoized keys: more than others can make between two looks of a process that is awake. */
const KEPT_BYTES = 2 * 2 ** 20;
const TRIM_STEP = 2 ** 14;

export class SqliteJournal {
  /** Whether a faster layer has ever asked what is new. */
  followed = false;
  private identity: string | undefined = undefined;
  /** Of the last record that this store has read or written. */
  private position = 0;
  /** The same, counting the records of the transaction under way. */
  private end = 0;
  private unannounced: Change[] = [];

  constructor(private readonly state: StoreState) {}

  /** For a new connection. Positions mean nothing in another file. */
  attach(sql: Connection): void {
    const { identity } = sql.get<{ identity: string }>("SELECT identity FROM store")!;
    if (identity === this.identity) return;
    this.position = lastPosition(sql);
    this.identity = identity;
    this.hear(EVERYTHING);
  }

  catchUp(sql: Connection): void {
    let last = lastPosition(sql);
    if (last !== this.position && (this.followed || !this.state.guards.idle)) {
      const [known, ...news] = sql.all<{ position: number; change: string }>(
        "SELECT position, change FROM journal WHERE position >= ? ORDER BY position",
        this.position,
      );
      // If the record that we read last has been trimmed, later ones may have been too.
      if (known?.position !== this.position) this.hear(EVERYTHING);
      else for (const { change } of news) this.hear(parseChange(change));
      last = (news.at(-1) ?? known)?.position ?? last;
    }
    this.position = this.end = last;
  }

  /** In a transaction that has caught up. Returns the record's position, which no other will have. */
  append(sql: Connection, change: Change): number {
    const text = JSON.stringify(change);
    const start = this.end;
    const end = (this.end += RECORD_OVERHEAD + text.length);
    sql.run("INSERT INTO journal VALUES (?, ?)", end, text);
    // A record that outdates everything says all that those before it did.
    if ("prefix" in change && change.prefix === "") sql.run("DELETE FROM journal WHERE position < ?", end);
    else if (Math.floor(start / TRIM_STEP) !== Math.floor(end / TRIM_STEP))
      sql.run("DELETE FROM journal WHERE position < ?", end - KEPT_BYTES);
    return end;
  }

  /** The engine has told this process of its own changes. */
  skipOwnRecords(): void {
    this.position = this.end;
  }

  /** Guards hear at once. Faster layers wait for `announce`, as they call listeners, which may use this store. */
  hear(change: Change): void {
    this.state.guards.revoke(change);
    this.unannounced.push(change);
  }

  /** Outside a transaction. */
  announce(): void {
    if (this.unannounced.length > 0) for (const change of this.unannounced.splice(0)) this.state.announce(change);
  }
}

/** A new entry takes its position as its id, and someone may have emptied the journal by hand. */
function lastPosition(sql: Connection): number {
  return sql.getColumns<[number]>(
    "SELECT coalesce((SELECT max(position) FROM journal), (SELECT max(position) FROM entries), 0) AS last",
  )![0];
}

/** A record that is damaged, or of a kind that a later release has added, could mean anything. */
function parseChange(text: string): Change {
  try {
    const { key, tags, prefix } = JSON.parse(text) as Record<string, unknown>;
    if (typeof key === "string") return { key };
    if (Array.isArray(tags)) return { tags };
    return typeof prefix === "string" ? { prefix } : EVERYTHING;
  } catch {
    return EVERYTHING;
  }
}
