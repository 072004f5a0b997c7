// Where connections come from: a path that the store opens by itself, or the user.
import fs from "node:fs";
import { dirname } from "node:path";
import { Connection, type SqliteDatabase } from "./connection.js";
import { isBusy, refusal, sqliteFailure } from "./failures.js";
import { foreignFile, setUp } from "./schema.js";

export interface ConnectionSource {
  /** For messages. */
  readonly name: string;
  /** The connection is set up, and fails at once on a busy database: waiting is the caller's business. */
  open(): Connection;
  /**
   * False once the file is gone or replaced. SQLite would go on with the old one, which other processes' invalidations
   * no longer reach.
   */
  isCurrent(): boolean;
  close(connection: Connection): void;
  /** Follows `close`. */
  removeFile(): void;
}

export type OpenDatabase = (path: string) => SqliteDatabase & { close(): unknown };

/** Absent before Node.js 22.13. Asking prints a warning in versions where the module is experimental. */
export function builtInDriver(): OpenDatabase | undefined {
  const sqlite = process.getBuiltinModule("node:sqlite") as
    { DatabaseSync: new (path: string) => ReturnType<OpenDatabase> } | undefined;
  return sqlite && ((path) => new sqlite.DatabaseSync(path));
}

const statOf = (path: string): fs.Stats | undefined => fs.statSync(path, { throwIfNoEntry: false });

export class PathSource implements ConnectionSource {
  /** No other file can get this number while the connection keeps this one open. */
  private inode: number | undefined = undefined;

  constructor(
    readonly name: string,
    private readonly openDatabase: OpenDatabase,
  ) {}

  open(): Connection {
    const path = this.name;
    // Of a file that was deleted alone. SQLite would share them with the processes that still have the old one open.
    const companions = [`${path}-wal`, `${path}-shm`].filter(statOf);
    const before = statOf(path);
    if (!before) {
      for (const companion of companions) fs.rmSync(companion, { force: true });
      fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    }
    refuseSingleByte(path);
    const connection = new Connection(this.openDatabase(path));
    try {
      // Not by creating the file first: closing a descriptor drops the locks that other threads have on it.
      if (!before) makePrivate(path);
      this.inode = (before ?? statOf(path))?.ino;
      connection.exec("PRAGMA busy_timeout = 0");
      this.setUp(connection);
      return connection;
    } catch (error) {
      this.close(connection);
      throw error;
    }
  }

  isCurrent(): boolean {
    return statOf(this.name)?.ino === this.inode;
  }

  close({ database }: Connection): void {
    (database as ReturnType<OpenDatabase>).close();
  }

  /** The last connection to close removes the log, so a file that still has one is in use. */
  removeFile(): void {
    const file = fs.realpathSync(this.name);
    if (!statOf(`${file}-wal`)) fs.rmSync(file, { force: true });
  }

  protected setUp(connection: Connection): void {
    setUp(connection, this.name);
  }
}

/** SQLite would take it for an empty file, and overwrite it. */
function refuseSingleByte(path: string): void {
  if (statOf(path)?.size === 1) throw foreignFile(path);
}

function makePrivate(path: string): void {
  try {
    fs.chmodSync(path, 0o600);
  } catch {
    // Some file systems have no modes.
  }
}

/** The connection and its file stay the user's: neither is closed or removed. */
export class LentSource implements ConnectionSource {
  name = "the database";
  private file: { readonly path: string; readonly inode: number | undefined } | undefined = undefined;

  constructor(private readonly database: SqliteDatabase) {}

  open(): Connection {
    if (!this.isCurrent()) {
      const reason = this.isClosed() ? "its connection was closed" : "it was removed or replaced while it was open";
      throw refusal(this.name, reason, "Make a new store on a new connection");
    }
    const connection = new Connection(this.database);
    const { timeout } = connection.get<{ timeout: number }>("PRAGMA busy_timeout")!;
    connection.exec("PRAGMA busy_timeout = 0");
    try {
      const path = connection.get<{ file: string }>("PRAGMA database_list")!.file;
      // A database in memory has no path.
      if (path) this.file ??= { path: (this.name = path), inode: statOf(path)?.ino };
      if (path) refuseSingleByte(path);
      setUp(connection, this.name);
      return connection;
    } catch (cause) {
      const error = sqliteFailure(this.name, cause);
      // It may be the application's own connection, given by mistake.
      if (!isBusy(error)) connection.exec(`PRAGMA busy_timeout = ${timeout}`);
      throw error;
    }
  }

  isCurrent(): boolean {
    return !this.isClosed() && (!this.file || statOf(this.file.path)?.ino === this.file.inode);
  }

  close(): void {}

  removeFile(): void {}

  /** libsql's statements go on working after `close`, and some of its calls then end the process. */
  private isClosed(): boolean {
    const { open, isOpen } = this.database as { open?: unknown; isOpen?: unknown };
    return open === false || isOpen === false;
  }
}
