import { dirname } from "node:path";
import type { Task } from "../../base/task.js";
import type { Changes } from "./changes.js";
import type { Directory } from "./directory.js";

/** Nothing is journaled: other processes take the loss of the journal to mean that everything has changed. */
export function* destroy(directory: Directory, changes: Changes): Task<void> {
  const { files, layout, knowledge, work, locks, marks } = directory;
  knowledge.catalog = undefined;
  for (const { path } of yield* work.list()) yield* files.remove(path);
  yield* locks.breakPrefixed("");
  yield* changes.dropPrefixed("");
  yield* marks.unpinAll();
  yield* files.remove(layout.catalog);
  yield* knowledge.journal.erase(files);
  const { journal, tags, headers, bookkeeping, dir } = layout;
  for (const path of [layout.work, layout.locks, journal, tags, headers, bookkeeping, dirname(bookkeeping), dir]) {
    yield* files.removeIfEmpty(path);
  }
  knowledge.cancelFinalizer?.();
}
