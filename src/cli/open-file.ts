// A SQLite store as a command sees it. A dry run picks its entries as the real one does, and stops there.
import { createRequire } from "node:module";
import { basename, extname, join } from "node:path";
import { CacheError } from "../base/errors.js";
import type { RemovalCause } from "../base/events.js";
import { attempt, ignore } from "../base/task.js";
import type { Change } from "../stores/contract/entry.js";
import { StoreState } from "../stores/contract/state.js";
import { BlockingAccess, DEFAULT_BUSY_TIMEOUT } from "../stores/sqlite/access.js";
import { fromColumn, type Connection } from "../stores/sqlite/connection.js";
import { COLUMNS, openFrame, type Row } from "../stores/sqlite/entries.js";
import { Removals } from "../stores/sqlite/removals.js";
import { foreignFile, isStore } from "../stores/sqlite/schema.js";
import type { SqlWork } from "../stores/sqlite/session.js";
import { builtInDriver, PathSource, type OpenDatabase } from "../stores/sqlite/sources.js";
import { Tables } from "../stores/sqlite/tables.js";
import type { Progress } from "./progress.js";
import { dateOf, finish, statusOf, type EntryRecord } from "./records.js";

export interface FileListing {
  /** Its `usedAt` is in microseconds. */
  readonly row: Row & { readonly usedAt: number };
  readonly record: EntryRecord;
}

export type Victim = FileListing & { readonly cause: RemovalCause };

const DRIVERS = ["better-sqlite3", "libsql"];
const ROWS_AT_ONCE = 1000;

class ExistingFile extends PathSource {
  protected override setUp(connection: Connection): void {
    if (!isStore(connection, this.name)) throw foreignFile(this.name);
    super.setUp(connection);
  }
}

export class OpenFile {
  private readonly tables: Tables;
  private readonly access: BlockingAccess;
  private readonly removals: Removals;

  constructor(
    private readonly path: string,
    private readonly progress: Progress,
  ) {
    const state = new StoreState({ info: { type: "sqlite" }, persistent: true, shared: true }, {});
    const source = new ExistingFile(path, builtInDriver() ?? projectDriver());
    this.tables = new Tables(state, source, { maxSize: Infinity, maxN: Infinity, evict: "lru" });
    this.access = new BlockingAccess(this.tables.session, DEFAULT_BUSY_TIMEOUT);
    this.removals = new Removals(this.tables, this.access);
  }

  /** Visits every entry, dead ones too. Each read is short, so running programs can go on checkpointing. */
  survey(visit: (listing: FileListing) => void): void {
    const { entries } = this.tables;
    this.progress.expect(this.look((sql) => entries.totals(sql)[0]));
    for (let last: Row | undefined; ;) {
      const rows = this.look((sql) => entries.page(sql, last, ROWS_AT_ONCE));
      for (const { key } of rows) {
        const listing = this.look((sql) => this.describe(sql, key));
        if (listing) visit(listing);
        this.progress.countRead();
      }
      if (!(last = rows.at(-1))) return;
    }
  }

  /** Gives those that were still there, and had not been written again. */
  remove(victims: readonly Victim[]): Victim[] {
    const gone = new Set<number>();
    const { session } = this.tables;
    let next = 0;
    finish(
      this.removals.inSteps((step) => {
        let reached = next;
        for (; step.room > 0 && reached < victims.length; reached++)
          step.drop([victims[reached]!.row], victims[reached]!.cause);
        session.afterCommit(() => {
          next = reached;
          for (const { id } of step.removed) {
            gone.add(id);
            this.progress.countRemoved();
          }
        });
      }),
    );
    return victims.filter(({ row }) => gone.has(row.id));
  }

  /** Tells running programs, and removes nothing. */
  outdate(change: Change): void {
    void this.access.change((sql) => this.tables.outdate(sql, change), "needed");
  }

  invalidate(change: Change): void {
    finish(this.removals.invalidate(change, "cleared"));
  }

  removeAbandonedLocks(): void {
    void this.access.change((sql) => this.tables.locks.removeAbandoned(sql), "needed");
  }

  /** What SQLite finds wrong with the file's own structure. */
  faults(): string[] {
    const rows = this.look((sql) => sql.all<{ integrity_check: string }>("PRAGMA integrity_check"));
    return rows.map((row) => row.integrity_check).filter((fault) => fault !== "ok");
  }

  close(): void {
    this.tables.session.close();
  }

  private look<Result>(work: SqlWork<Result>): Result {
    return this.access.look(work) as Result;
  }

  private describe(sql: Connection, column: string): FileListing | undefined {
    const found = sql.get<FileListing["row"] & { frame: unknown }>(
      `SELECT ${COLUMNS}, used_at AS usedAt, frame FROM entries LEFT JOIN frames USING (id) WHERE key = ?`,
      column,
    );
    if (!found) return undefined;
    const { frame: bytes, ...row } = found;
    const key = fromColumn(column);
    const frame = openFrame(key, bytes);
    const header = typeof frame === "string" ? undefined : frame.header;
    const record = {
      key,
      function: header?.stamp?.name ?? null,
      version: header?.stamp?.version ?? null,
      tags: header?.tags ?? [],
      status: typeof frame === "string" ? frame : statusOf(frame.header),
      size: row.size,
      storedAt: dateOf(row.storedAt),
      usedAt: new Date(row.usedAt / 1000),
      expiresAt: dateOf(row.expiresAt ?? undefined),
      file: basename(this.path),
      extension: extname(this.path),
    };
    return { row, record };
  }
}

/** Where there is no node:sqlite, the project whose file this is must have a driver of its own. */
function projectDriver(): OpenDatabase {
  const load = createRequire(join(process.cwd(), "package.json"));
  const name = DRIVERS.find((driver) => attempt(() => load.resolve(driver), ignore) !== undefined);
  if (!name) {
    throw new CacheError(
      "UNSUPPORTED",
      `A SQLite store needs Node.js 22.13 or later. Or run the command in a project that has ${DRIVERS.join(" or ")}`,
    );
  }
  const Database = load(name) as new (path: string) => ReturnType<OpenDatabase>;
  return (path) => new Database(path);
}
