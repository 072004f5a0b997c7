// Opens files with node:sqlite where there is one, and else with libsql. SQLITE_DRIVER names another package to try.
import { createRequire } from "node:module";
import { sqliteStore } from "memostash/sqlite";

const { SQLITE_DRIVER } = process.env;
const builtIn = SQLITE_DRIVER ? undefined : (process.getBuiltinModule("node:sqlite") as { DatabaseSync });

export const opensPaths = builtIn !== undefined;

const Database = builtIn?.DatabaseSync ?? createRequire(import.meta.url)(SQLITE_DRIVER ?? "libsql");

export const connect = (path: string) => new Database(path);

export const open = (path: string, options = {}) =>
  sqliteStore({ ...(opensPaths ? { path } : { database: connect(path) }), ...options });

/** The rows of one query, on a connection of its own. */
export function query(path: string, sql: string) {
  const database = connect(path);
  try {
    database.exec("PRAGMA busy_timeout = 10000");
    return /^(SELECT|PRAGMA \w+$)/.test(sql)
      ? database
          .prepare(sql)
          .all()
          .map((row) => ({ ...row }))
      : database.exec(sql);
  } finally {
    database.close();
  }
}
