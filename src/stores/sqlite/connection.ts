// The little that node:sqlite, better-sqlite3 and libsql have in common, with their differences evened out.
import { saysBusy } from "./failures.js";

/** An open, synchronous connection, as better-sqlite3, libsql and `node:sqlite` make them. */
export interface SqliteDatabase {
  prepare(sql: string): unknown;
  exec(sql: string): unknown;
}

type Value = string | number | Uint8Array | null;

type SqlArgument = Value | Value[];

interface Statement {
  get(...values: SqlArgument[]): unknown;
  all(...values: SqlArgument[]): unknown[];
  run(...values: SqlArgument[]): { changes: number | bigint };
  /** The rest are of better-sqlite3, and of libsql, which follows it. */
  pluck?: unknown;
  raw?(): unknown;
  safeIntegers?(asBigInts: boolean): unknown;
}

/**
 * The query that last found a database busy. libsql leaves it under way, and can end it only by running it again. Until
 * then no read on that connection would end: it would keep its lock, and its view of the file as it was.
 * Only queries can be left so, since a change runs with the write lock taken.
 */
const unfinished = new WeakMap<SqliteDatabase, () => unknown>();

/** @internal */
export class Connection {
  private readonly statements = new Map<string, Statement>();

  constructor(readonly database: SqliteDatabase) {}

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return (this.call("get", sql, values) ?? undefined) as Row | undefined;
  }

  /** The columns of one row, in order. On libsql, naming them is a third of the cost of a read. */
  getColumns<Columns extends unknown[]>(sql: string, ...values: Value[]): Columns | undefined {
    const row = this.call("get", sql, values, true) as object | null | undefined;
    return (!row ? undefined : Array.isArray(row) ? row : Object.values(row)) as Columns | undefined;
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.call("all", sql, values) as Row[];
  }

  /** Returns how many rows it changed. */
  run(sql: string, ...values: Value[]): number {
    return Number((this.call("run", sql, values) as ReturnType<Statement["run"]>).changes);
  }

  exec(sql: string): void {
    this.finishQuery();
    this.database.exec(sql);
  }

  /** Takes the write lock first, so that what `work` reads stays true until it has written. */
  transact<Result>(work: () => Result): Result {
    this.exec("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.exec("COMMIT");
      return result;
    } catch (error) {
      try {
        this.exec("ROLLBACK");
      } catch {
        // After some failures SQLite has rolled back by itself.
      }
      throw error;
    }
  }

  private call(method: "get" | "all" | "run", sql: string, values: Value[], raw = false): unknown {
    this.finishQuery();
    let statement = this.statements.get(sql);
    if (!statement) {
      this.statements.set(sql, (statement = this.database.prepare(sql) as Statement));
      statement.safeIntegers?.(false);
      if (raw && statement.pluck) statement.raw!();
    }
    try {
      // libsql is quicker with one array, which node:sqlite does not take.
      return statement.pluck ? statement[method](values) : statement[method](...values);
    } catch (error) {
      if (method !== "run" && saysBusy(error)) unfinished.set(this.database, () => this.call(method, sql, values));
      throw error;
    }
  }

  /** Throws if the database is still busy. */
  private finishQuery(): void {
    const runAgain = unfinished.get(this.database);
    if (!runAgain) return;
    unfinished.delete(this.database);
    runAgain();
  }
}

/**
 * A key or a tag as the tables hold it: printable ASCII. Drivers cut text at a NUL and merge lone surrogates.
 * Each code unit is escaped by itself, so a key's prefix stays a prefix.
 * @internal
 */
export function toColumn(name: string): string {
  return name.replace(/[^ -[\]-~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** @internal */
export function fromColumn(text: string): string {
  return text.replace(/\\u([0-9a-f]{4})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/**
 * The bounds for `key >= ? AND key < ?`.
 * @internal
 */
export function rangeOf(prefix: string): [string, string] {
  const start = toColumn(prefix);
  return [start, `${start}\x7f`];
}
