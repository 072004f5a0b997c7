// Finds the stores in a directory.
import fs from "node:fs";
import { join, resolve } from "node:path";
import { CacheError, messageOf } from "../base/errors.js";
import { BOOKKEEPING, DEFAULT_EXTENSION, isExtension, Layout } from "../stores/disk/layout.js";
import type { Progress } from "./progress.js";
import { printable } from "./text.js";

/** What a command works on. */
export interface Target {
  /** Absolute. */
  readonly dir: string;
  /** One for each store, in the order of their extensions. */
  readonly layouts: readonly Layout[];
  readonly progress: Progress;
}

/**
 * A store is known by its bookkeeping, and not by the ends of file names, or someone's `….cache.bak` would be taken
 * for ours. EntryAccess that were copied without the hidden folder count if their extension is the default or `only`.
 */
export function findTarget(path: string, only: string | undefined, progress: Progress): Target {
  const dir = resolve(path);
  assertDirectory(dir);
  const known = extensionsIn(join(dir, BOOKKEEPING));
  const layouts = (only ? [only] : [...new Set([...known, DEFAULT_EXTENSION])].sort())
    .map((extension) => new Layout(dir, extension))
    .filter((layout) => known.includes(layout.extension) || fs.readdirSync(dir).some((name) => layout.idIn(name)));
  return { dir, layouts, progress };
}

function assertDirectory(dir: string): void {
  try {
    fs.opendirSync(dir).closeSync();
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const remedy = "Give the path that the program passes to diskStore as dir";
    const problem =
      code === "ENOENT"
        ? `does not exist. ${remedy}`
        : code === "ENOTDIR"
          ? `is not a directory. ${remedy}`
          : code === "EACCES"
            ? "is closed to this user. Run the command as the user who owns it"
            : `cannot be read: ${messageOf(cause)}`;
    throw new CacheError("STORE_FAILED", `${printable(dir)} ${problem}`, { cause });
  }
}

function extensionsIn(bookkeeping: string): string[] {
  if (!fs.statSync(bookkeeping, { throwIfNoEntry: false })?.isDirectory()) return [];
  const folders = fs.readdirSync(bookkeeping, { withFileTypes: true }).filter((item) => item.isDirectory());
  return folders.map(({ name }) => `.${name}`).filter(isExtension);
}
