/*
 * Version 1 of the file's format, which docs/formats.md describes. Files outlive releases, and an old and a new release
 * may share one: whatever an old one would misread, or fail to keep up, needs a new version.
 *
 * Values lie apart from `entries`, so that noting a use, counting and pruning touch small rows only. The triggers keep
 * the totals and remove what belongs to an entry, whoever deletes it. A key that is written again keeps its rows,
 * which changes about half as many pages as new ones would.
 */
import type { Connection } from "./connection.js";
import { refusal } from "./failures.js";

/** "MSTH", as at the start of a frame. */
const APPLICATION_ID = 0x4d535448;
const FORMAT_VERSION = 1;
const AUTO_VACUUM_FULL = 1;
/**
 * In bytes, for a new file. A write changes a page of each table and index, so larger ones pay off only for values of
 * over some 20 kB.
 */
const PAGE_SIZE = 1024;
/** In bytes. A checkpoint flushes the log to the disk, which takes a few milliseconds at this length. */
const LOG_LENGTH = 4 * 2 ** 20;

const TABLES = `
CREATE TABLE store (identity TEXT NOT NULL, entries INTEGER NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO store VALUES (lower(hex(randomblob(16))), 0, 0);

CREATE TABLE entries (
  id INTEGER PRIMARY KEY,
  key TEXT NOT NULL,
  position INTEGER NOT NULL,
  size INTEGER NOT NULL,
  stored_at INTEGER NOT NULL,
  expires_at INTEGER,
  used_at INTEGER NOT NULL
);
CREATE UNIQUE INDEX entries_by_key ON entries (key);
CREATE INDEX entries_by_age ON entries (stored_at, position);
CREATE INDEX entries_by_expiry ON entries (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX entries_by_use ON entries (used_at);

CREATE TABLE frames (id INTEGER PRIMARY KEY, frame BLOB NOT NULL);
CREATE TABLE tags (tag TEXT NOT NULL, id INTEGER NOT NULL, PRIMARY KEY (tag, id)) WITHOUT ROWID;
CREATE INDEX tags_by_entry ON tags (id);
CREATE TABLE pinned_tags (tag TEXT PRIMARY KEY) WITHOUT ROWID;

CREATE TRIGGER entry_added AFTER INSERT ON entries BEGIN
  UPDATE store SET entries = entries + 1, bytes = bytes + new.size;
END;
CREATE TRIGGER entry_replaced AFTER UPDATE OF size ON entries BEGIN
  UPDATE store SET bytes = bytes - old.size + new.size;
  DELETE FROM tags WHERE id = old.id;
END;
CREATE TRIGGER entry_removed AFTER DELETE ON entries BEGIN
  UPDATE store SET entries = entries - 1, bytes = bytes - old.size;
  DELETE FROM frames WHERE id = old.id;
  DELETE FROM tags WHERE id = old.id;
END;

CREATE TABLE journal (position INTEGER PRIMARY KEY, change TEXT NOT NULL);
INSERT INTO journal VALUES (0, '{"prefix":""}');

CREATE TABLE locks (key TEXT PRIMARY KEY, owner TEXT NOT NULL, nonce TEXT NOT NULL, taken_at INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE heartbeats (owner TEXT PRIMARY KEY, beat_at INTEGER NOT NULL) WITHOUT ROWID;

PRAGMA application_id = ${APPLICATION_ID};
PRAGMA user_version = ${FORMAT_VERSION};`;

/** Whether the database is a store already, and not just empty. Throws if it is neither. Changes nothing. */
export function isStore(sql: Connection, name: string): boolean {
  const { application, version, objects } = sql.get<Record<"application" | "version" | "objects", number>>(
    `SELECT application_id AS application, user_version AS version, (SELECT count(*) FROM sqlite_master) AS objects
     FROM pragma_application_id, pragma_user_version`,
  )!;
  if (application === 0 && version === 0 && objects === 0) return false;
  if (application !== APPLICATION_ID) throw foreignFile(name);
  if (version === FORMAT_VERSION) return true;
  throw refusal(
    name,
    `it is in version ${version} of the format, and this release knows version ${FORMAT_VERSION}`,
    "Upgrade memostash, or choose another path",
  );
}

export function foreignFile(name: string): Error {
  return refusal(name, "it holds something else, and was left as it is", "Give the store a file of its own");
}

/** Readies a connection for writing, and makes an empty database into a store. */
export function setUp(sql: Connection, name: string): void {
  const exists = isStore(sql, name);
  if (!exists) {
    sql.exec(`PRAGMA page_size = ${PAGE_SIZE}; PRAGMA auto_vacuum = ${AUTO_VACUUM_FULL}`);
    // Once anything has been written, even a choice of journal mode, the setting takes a rebuild.
    const { auto_vacuum: mode } = sql.get<{ auto_vacuum: number }>("SELECT auto_vacuum FROM pragma_auto_vacuum")!;
    if (mode !== AUTO_VACUUM_FULL) sql.exec("VACUUM");
  }
  sql.exec("PRAGMA journal_mode = WAL");
  const [pageSize] = sql.getColumns<[number]>("PRAGMA page_size")!;
  sql.exec(`
    PRAGMA synchronous = NORMAL;
    PRAGMA wal_autocheckpoint = ${LOG_LENGTH / pageSize};
    PRAGMA journal_size_limit = ${1.25 * LOG_LENGTH}`);
  if (!exists) sql.transact(() => isStore(sql, name) || sql.exec(TABLES));
}
