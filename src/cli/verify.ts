import { messageOf } from "../base/errors.js";
import type { Task } from "../base/task.js";
import { isDamage } from "../stores/sqlite/failures.js";
import type { OpenFile } from "./open-file.js";
import type { OpenStore, Sighting } from "./open-store.js";
import { byKey, finish, type EntryRecord } from "./records.js";
import type { Report } from "./report.js";
import { recordOf, surveyFiles } from "./survey.js";
import { table } from "./table.js";
import type { Target } from "./target.js";
import { amountText, defuse, entriesText, printable } from "./text.js";

export function verify(target: Target): Report {
  const sound = { entries: 0, size: 0 };
  const problems: EntryRecord[] = [];
  const skipped: EntryRecord[] = [];
  function sort(entry: EntryRecord): void {
    if (entry.status === "foreign") skipped.push(entry);
    else if (entry.status === "damaged" || entry.status === "unreadable") problems.push(entry);
    else {
      sound.entries++;
      sound.size += entry.size;
    }
  }
  surveyFiles(target, (seen, store) => {
    const first = finish(check(store, seen));
    const file = first.state === "damaged" ? finish(checkAgain(store, seen.id)) : first;
    if (file) sort(recordOf(store.layout, file));
  });
  const faults = target.database ? checkDatabase(target.database, sort) : [];
  problems.sort(byKey);
  skipped.sort(byKey);

  function* lines(): Generator<string> {
    if (faults.length > 0) {
      yield* faults.flatMap((fault) => fault.split("\n")).map(defuse);
      return yield `${printable(target.path)} is damaged. Delete it, and programs start a new one.`;
    }
    const damaged = problems.filter(({ status }) => status === "damaged").length;
    const unreadable = problems.length - damaged;
    if (problems.length > 0) {
      yield* table(problems, [
        { title: "PROBLEM", text: ({ status }) => status },
        { title: "FILE", text: ({ file }) => file },
        { title: "KEY", text: ({ key }) => (key === null ? "-" : printable(key)) },
      ]);
      yield "";
    }
    yield `${amountText(sound)} sound in ${printable(target.path)}.`;
    const remedy = target.database ? "prune removes them" : "the files may be deleted";
    if (damaged > 0) yield `${entriesText(damaged)} damaged. Programs read these as misses; ${remedy}.`;
    if (unreadable > 0) yield `${entriesText(unreadable)} closed to this user. Run the command as the owner.`;
    if (skipped.length > 0) yield `${entriesText(skipped.length)} not checked: in another version of the format.`;
  }
  return {
    json: { dir: target.dir, sound, problems, skipped, ...(target.database && { faults }) },
    lines,
    unsound: problems.length + faults.length > 0,
  };
}

/** Gives what is wrong with the file as a whole. If anything is, its entries cannot be trusted and are not visited. */
function checkDatabase(database: OpenFile, visit: (entry: EntryRecord) => void): string[] {
  try {
    const faults = database.faults();
    if (faults.length === 0) database.survey(({ record }) => visit(record));
    return faults;
  } catch (error) {
    if (isDamage(error)) return [messageOf((error as Error).cause)];
    throw error;
  }
}

/** A sighting vouches only for the header. Reading checks the value's bytes too, and leaves decoding for later. */
function* check({ formats }: OpenStore, file: Sighting): Task<Sighting> {
  if (!file.header) return file;
  const found = yield* (file.header.file ? formats.users : formats.ours).read(file.id, false);
  return typeof found === "object" ? file : { ...file, state: "damaged" };
}

/**
 * A running program can make an entry look damaged: by removing it between two of our reads, or by being between the
 * two renames of an entry in its own format. Gives `undefined` for an entry that is being changed or is gone.
 */
function* checkAgain(store: OpenStore, id: string): Task<Sighting | undefined> {
  const before = yield* identityOf(store, id);
  // A header without its file is what a removal leaves half-way, or someone who deletes the file by hand.
  if (before === undefined) return undefined;
  const seen = yield* store.sight(id);
  const file = seen && (yield* check(store, seen));
  if (file?.state !== "damaged") return file;
  // The store is dry, so this only puts the files of dead writers out of sight.
  yield* store.work.removeAbandoned();
  if ((yield* store.work.list()).some((work) => work.id === id)) return undefined;
  return before === (yield* identityOf(store, id)) ? file : undefined;
}

function* identityOf({ files, layout }: OpenStore, id: string): Task<string | undefined> {
  const stats = yield* files.stat(layout.entry(id));
  return stats && `${stats.ino} ${stats.birthtimeMs}`;
}
