import type { Task } from "../base/task.js";
import { EVERYTHING } from "../stores/contract/entry.js";
import { Changes } from "../stores/disk/changes.js";
import type { OpenFile, Victim } from "./open-file.js";
import type { OpenStore } from "./open-store.js";
import { finish, isSelected, type Selection } from "./records.js";
import { RemovalLog, type RemovalOptions } from "./removals.js";
import type { Report } from "./report.js";
import type { Target } from "./target.js";

export function clear(target: Target, options: Selection & RemovalOptions): Report {
  const removals = new RemovalLog(target, options);
  for (const layout of target.layouts) finish(invalidate(removals.open(layout), options));
  if (target.database) clearDatabase(target.database, removals, options);
  return { json: removals.json(), lines: () => removals.lines() };
}

/** Programs are told before, so that no load lands meanwhile, and after, as they may have copied an entry since. */
function clearDatabase(database: OpenFile, removals: RemovalLog, selection: Selection): void {
  const { function: names, tag: tags } = selection;
  const wanted = names?.map((name) => ({ prefix: `${name}:` })) ?? [tags ? { tags } : EVERYTHING];
  const changes = removals.dryRun ? [] : wanted;
  for (const change of changes) database.outdate(change);
  const victims: Victim[] = [];
  database.survey((listing) => {
    if (isSelected(listing.record, selection)) victims.push({ ...listing, cause: tags ? "invalidated" : "cleared" });
  });
  removals.take(database, victims);
  for (const change of changes) {
    // Other keys may share a function's prefix: see FunctionChanges.
    if (names) database.outdate(change);
    else database.invalidate(change);
  }
}

function* invalidate(store: OpenStore, { function: names, tag: tags }: Selection): Task<void> {
  const changes = new Changes(store, store.formats.ours);
  if (tags) yield* changes.removeTagged(tags);
  else if (!names) yield* changes.removePrefixed("");
  else for (const name of names) yield* new FunctionChanges(store, name).removePrefixed(`${name}:`);
}

/**
 * A function's keys begin with its name and a colon, but so may others: `user:1`, or those of "user:profile".
 * Running programs are told of the whole prefix, which also stops loads and memory layers that have nothing on disk,
 * and costs the others no more than a read. On disk, the stamp decides.
 */
class FunctionChanges extends Changes {
  constructor(
    private readonly opened: OpenStore,
    private readonly name: string,
  ) {
    super(opened, opened.formats.ours);
  }

  override dropPrefixed(): Task<void> {
    const { opened, name } = this;
    return opened.entries.scan(function* ({ id, header }) {
      if (header?.stamp?.name === name) yield* opened.drop(id, header, "cleared");
    });
  }
}
