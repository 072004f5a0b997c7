// Finds the stores in a directory, or the one in a SQLite file.
import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { CacheError, messageOf } from "../base/errors.js";
import { BOOKKEEPING, DEFAULT_EXTENSION, isExtension, Layout } from "../stores/disk/layout.js";
import { OpenFile } from "./open-file.js";
import type { Progress } from "./progress.js";
import { printable } from "./text.js";

const SQLITE_SIGNATURE = "SQLite format 3\0";

/** What a command works on. */
export interface Target {
  /** What was named: a directory or a file. Absolute. */
  readonly path: string;
  /** The same, or the directory of the file. */
  readonly dir: string;
  /** One for each disk store, in the order of their extensions. */
  readonly layouts: readonly Layout[];
  /** For the caller to close. */
  readonly database?: OpenFile;
  readonly progress: Progress;
}

/**
 * A store is known by its bookkeeping, and not by the ends of file names, or someone's `….cache.bak` would be taken
 * for ours. Entries that were copied without the hidden folder count if their extension is the default or `only`.
 */
export function findTarget(given: string, only: string | undefined, progress: Progress): Target {
  const path = resolve(given);
  if (kindOf(path) === "database") {
    if (only)
      throw new CacheError("INVALID_OPTION", "--extension picks a store in a directory; leave it out for a file");
    return { path, dir: dirname(path), layouts: [], database: new OpenFile(path, progress), progress };
  }
  const dir = path;
  const known = extensionsIn(join(dir, BOOKKEEPING));
  const layouts = (only ? [only] : [...new Set([...known, DEFAULT_EXTENSION])].sort())
    .map((extension) => new Layout(dir, extension))
    .filter((layout) => known.includes(layout.extension) || fs.readdirSync(dir).some((name) => layout.idIn(name)));
  return { path, dir, layouts, progress };
}

function kindOf(path: string): "directory" | "database" {
  try {
    if (isSqliteFile(path)) return "database";
    fs.opendirSync(path).closeSync();
    return "directory";
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const remedy = "Give the path that the program passes to diskStore as dir, or the file of its sqliteStore";
    const problem =
      code === "ENOENT"
        ? `does not exist. ${remedy}`
        : code === "ENOTDIR"
          ? `is not a directory or a SQLite file. ${remedy}`
          : code === "EACCES"
            ? "is closed to this user. Run the command as the user who owns it"
            : `cannot be read: ${messageOf(cause)}`;
    throw new CacheError("STORE_FAILED", `${printable(path)} ${problem}`, { cause });
  }
}

function isSqliteFile(path: string): boolean {
  if (!fs.statSync(path).isFile()) return false;
  const start = Buffer.alloc(SQLITE_SIGNATURE.length);
  const fd = fs.openSync(path, "r");
  try {
    fs.readSync(fd, start);
  } finally {
    fs.closeSync(fd);
  }
  return start.toString("latin1") === SQLITE_SIGNATURE;
}

function extensionsIn(bookkeeping: string): string[] {
  if (!fs.statSync(bookkeeping, { throwIfNoEntry: false })?.isDirectory()) return [];
  const folders = fs.readdirSync(bookkeeping, { withFileTypes: true }).filter((item) => item.isDirectory());
  return folders.map(({ name }) => `.${name}`).filter(isExtension);
}
