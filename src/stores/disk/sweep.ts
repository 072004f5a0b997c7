// Clears away what crashes and overwrites leave behind.
import type { Task } from "../../base/task.js";
import type { Directory } from "./directory.js";
import type { Mark } from "./tag-marks.js";

/** Removes those of `suspects` that are damaged, and not just half-way through a write. */
export function* removeDamaged(directory: Directory, suspects: readonly string[]): Task<void> {
  if (suspects.length === 0) return;
  const beingWritten = new Set((yield* directory.work.list()).map(({ id }) => id));
  for (const id of suspects) {
    if (beingWritten.has(id) || (yield* directory.entries.describe(id))?.state !== "damaged") continue;
    yield* directory.drop(id, undefined, "damaged");
  }
}

/** `current` holds `<id>.<nonce>` for tagged entries that were just seen, whose marks need no second look. */
export function* removeStrayMarks(
  { files, marks, work, entries }: Directory,
  current: ReadonlySet<string>,
): Task<void> {
  const directories = yield* marks.directories();
  const suspects: Mark[] = [];
  const unused: string[] = [];
  yield* files.forEach(directories, function* (directory) {
    let inUse = false;
    const strays = yield* marks.marksIn(directory, ({ id, nonce }) => {
      const isCurrent = current.has(`${id}.${nonce}`);
      inUse ||= isCurrent;
      return !isCurrent;
    });
    for (const mark of strays) suspects.push(mark);
    if (!inUse) unused.push(directory);
  });
  // A write makes its file, then its marks, then renames. Looking in the same order cannot miss one.
  const beingWritten = new Set((yield* work.list()).map(({ nonce }) => nonce));
  yield* files.forEach(suspects, function* ({ path, id, nonce }) {
    if (beingWritten.has(nonce)) return;
    const file = yield* entries.describe(id);
    if (file?.header?.nonce !== nonce && file?.state !== "foreign") yield* files.remove(path);
  });
  yield* files.forEach(unused, (directory) => files.removeIfEmpty(directory));
}
