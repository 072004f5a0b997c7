import { CacheError, mustBe } from "../../base/errors.js";
import { check, oneOf } from "../../base/options.js";
import { attempt, ignore, isThenable } from "../../base/task.js";
import { parseDuration, type Duration } from "../../base/units.js";
import { CODEC_CHECKS, ValueCodec, type CodecOptions } from "../../codec/value-codec.js";
import { persistentRules } from "../../scope/persistent/rules.js";
import { engineWithTwoFaces } from "../contract/async-engine.js";
import { storeFrom } from "../contract/facade.js";
import type { KeyMissing } from "../contract/missing.js";
import { checkStoreOptions, LIMIT_CHECKS } from "../contract/settings.js";
import { StoreState } from "../contract/state.js";
import type { AsyncStore, BoundedStoreOptions, Store } from "../contract/types.js";
import { checkPath, type CheckedPath } from "../machine/check-path.js";
import { BlockingAccess, DEFAULT_BUSY_TIMEOUT, QueuedAccess } from "./access.js";
import type { SqliteDatabase } from "./connection.js";
import { SqliteDriver } from "./driver.js";
import { isBusy } from "./failures.js";
import { builtInDriver, LentSource, PathSource, type ConnectionSource } from "./sources.js";
import { Tables } from "./tables.js";

export type { SqliteDatabase } from "./connection.js";

/** Give `path` or `database`. */
export interface SqliteStoreOptions<Missing = KeyMissing> extends BoundedStoreOptions<Missing>, CodecOptions {
  /** The store's file, as a path or file URL. It is created if need be, private to the user. Needs `node:sqlite`. */
  path?: string | URL | undefined;
  /** An open better-sqlite3 or libsql connection to a file that holds nothing else. Closing it is up to you. */
  database?: SqliteDatabase | undefined;
  /** Who leaves a full store: the least recently used (`"lru"`, the default) or the first written (`"fifo"`). */
  evict?: "lru" | "fifo" | undefined;
  /** How long an operation waits while another connection keeps the database locked. Default: `"5s"`. */
  busyTimeout?: Duration | undefined;
}

export interface SqliteStore<Missing = KeyMissing> extends Store<Missing> {
  /** The same store, returning promises. It waits for a busy database without blocking the event loop. */
  readonly async: AsyncStore<Missing>;
}

const CHECKS = {
  ...LIMIT_CHECKS,
  ...CODEC_CHECKS,
  path: checkFilePath,
  database: check<SqliteDatabase>("a synchronous connection of better-sqlite3, libsql or node:sqlite", isDatabase),
  evict: oneOf("lru", "fifo"),
  busyTimeout: parseDuration,
};

/** A store that keeps its entries in one SQLite file. Any number of processes on one machine may share it. */
export function sqliteStore<Missing = KeyMissing>(options: SqliteStoreOptions<Missing>): SqliteStore<Missing> {
  const settings = checkStoreOptions("sqliteStore", options, CHECKS);
  const { path, warning } = settings.path ?? {};
  const { maxSize = 2 ** 30, maxN = Infinity, evict = "lru", busyTimeout = DEFAULT_BUSY_TIMEOUT } = settings;
  const source = sourceFor(path, settings.database);
  const limits = { maxSize, maxN, evict };
  const codec = new ValueCodec(settings, (warning) => state.reporter.warnOnce(warning));
  const info = { type: "sqlite", ...(path && { path }), ...limits, busyTimeout, refObjects: codec.refObjects };
  const state = new StoreState({ info, persistent: true, scopeRules: persistentRules, shared: true }, settings);
  if (warning) state.reporter.warnOnce(warning);
  const tables = new Tables(state, source, limits);
  const { session } = tables;
  try {
    session.look(ignore);
  } catch (error) {
    // A broken cache must not stop a program from starting. Every operation tries again.
    if (!isBusy(error)) state.reporter.recovered(error);
  }

  const engine = engineWithTwoFaces(
    state,
    new SqliteDriver(tables, new BlockingAccess(session, busyTimeout), codec),
    new SqliteDriver(tables, new QueuedAccess(session, busyTimeout), codec),
  );
  return Object.assign(storeFrom<Store<Missing>>(engine), {
    async: storeFrom<AsyncStore<Missing>>(engine.nonBlocking),
  });
}

function sourceFor(path: string | undefined, database: SqliteDatabase | undefined): ConnectionSource {
  if (!path === !database) {
    throw new CacheError(
      "INVALID_OPTION",
      'sqliteStore needs either path or database, as in sqliteStore({ path: ".cache/app.db" })',
    );
  }
  if (database) return new LentSource(database);
  const driver = builtInDriver();
  if (driver) return new PathSource(path!, driver);
  throw new CacheError(
    "UNSUPPORTED",
    "path needs node:sqlite, which came with Node.js 22.13. Here, install better-sqlite3 or libsql and write " +
      "sqliteStore({ database: new Database(path) })",
  );
}

function checkFilePath(path: unknown, name: string): CheckedPath {
  if (path === ":memory:") throw mustBe(name, "the path of a file (to keep entries in memory, use memoryStore)", path);
  return checkPath(path, name);
}

function isDatabase(value: unknown): boolean {
  const database = value as SqliteDatabase | null;
  if (typeof database?.prepare !== "function" || typeof database.exec !== "function") return false;
  // The sqlite3 package has the same methods and answers by callback. libsql/promise has them too.
  return !("parallelize" in database) && !isThenable(attempt(() => database.prepare("SELECT 1"), ignore));
}
