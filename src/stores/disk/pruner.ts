/*
 * The first prune scans the directory into a catalog. Later ones follow the journal and touch only their victims, so
 * the cost of a write does not grow with the store. A prune that the user asks for always scans, and is exact.
 */
import type { RemovalCause } from "../../base/events.js";
import { ignore, run, type Task } from "../../base/task.js";
import { Catalog, type Item } from "./catalog.js";
import { MOMENT_STEP } from "./clock.js";
import type { Directory } from "./directory.js";
import { removeDamaged, removeStrayMarks } from "./sweep.js";

/**
 * A new scan corrects what the journal cannot show (crashes, files removed by hand) and clears stray tag marks.
 * One for every so many writes per entry keeps its cost per write constant.
 */
const WRITES_PER_ENTRY_BETWEEN_SCANS = 4;
const FEWEST_WRITES_BETWEEN_SCANS = 1000;
/** A long scan keeps up with the journal as it goes, or busy writers would leave it behind and it would start over. */
const FILES_BETWEEN_CATCH_UPS = 256;

/** One prune or eviction. */
export class Pruner {
  /** The keys of what it has removed. */
  private readonly keys: string[] = [];

  constructor(private readonly directory: Directory) {}

  *prune(): Task<string[]> {
    return yield* this.trim(yield* this.scan());
  }

  *pruneAfterWrite(): Task<void> {
    const { knowledge, files } = this.directory;
    while (!files.blocking && knowledge.scanning) yield knowledge.scanning;
    yield* this.directory.catchUp();
    while (!files.blocking && knowledge.scanning) yield knowledge.scanning;
    const { catalog } = knowledge;
    const trusted =
      catalog?.complete &&
      catalog.writes < Math.max(FEWEST_WRITES_BETWEEN_SCANS, WRITES_PER_ENTRY_BETWEEN_SCANS * catalog.count);
    yield* this.trim(trusted ? catalog : yield* this.scan());
  }

  *evict(count: number): Task<string[]> {
    const catalog = yield* this.scan();
    this.keys.length = 0;
    while (this.keys.length < count && catalog.count > 0)
      yield* this.dropIfUnchanged(catalog, catalog.victim()!, "evicted");
    return yield* this.finish();
  }

  private *scan(): Task<Catalog> {
    const { knowledge, files } = this.directory;
    if (files.blocking) return yield* this.scanNow();
    const scan = Promise.resolve(run(this.scanNow()));
    const scanning = (knowledge.scanning = scan.catch(ignore).then(() => {
      if (knowledge.scanning === scanning) knowledge.scanning = undefined;
    }));
    return (yield scan) as Catalog;
  }

  /** Lists what is live, and removes the rest. */
  private *scanNow(): Task<Catalog> {
    const { directory, keys } = this;
    const { knowledge, entries } = directory;
    yield* directory.catchUp();
    const catalog = (knowledge.catalog = new Catalog(directory.state.maxAge));
    const damaged: string[] = [];
    const tagged = new Set<string>();
    yield* directory.work.removeAbandoned();
    yield* directory.locks.removeAbandoned();
    let seen = 0;
    yield* entries.scan(function* (file) {
      const { id, header, state } = file;
      if (state === "damaged") damaged.push(id);
      else if (state === "foreign" || (state === "whole" && !directory.isExpired(header!))) {
        // If it is there already, it was written while we looked.
        if (!catalog.has(id)) directory.list(catalog, file);
        if (header?.tags) tagged.add(`${id}.${header.nonce}`);
      } else if (yield* directory.drop(id, header, state === "whole" ? "expired" : "invalidated"))
        keys.push(header!.key);
      if (++seen % FILES_BETWEEN_CATCH_UPS === 0) yield* directory.catchUp();
    });
    yield* removeDamaged(directory, damaged);
    yield* removeStrayMarks(directory, tagged);
    yield* directory.catchUp();
    catalog.complete = true;
    return catalog;
  }

  private *trim(catalog: Catalog): Task<string[]> {
    const { maxN, maxSize } = this.directory.limits;
    for (let item = catalog.expired(); item; item = catalog.expired())
      yield* this.dropIfUnchanged(catalog, item, "expired");
    while (catalog.count > maxN || catalog.bytes > maxSize)
      yield* this.dropIfUnchanged(catalog, catalog.victim()!, "evicted");
    return yield* this.finish();
  }

  /** An item that was used or rewritten since it was listed goes back into the catalog, in its true place. */
  private *dropIfUnchanged(catalog: Catalog, { id, rank }: Item, cause: RemovalCause): Task<void> {
    const { directory } = this;
    catalog.delete(id);
    try {
      const file = yield* directory.entries.describe(id);
      if (!file) return;
      const spared =
        cause === "expired"
          ? !file.header || !directory.isExpired(file.header)
          : directory.rankOf(file) - rank >= MOMENT_STEP / 2;
      if (spared) return directory.list(catalog, file);
      if ((yield* directory.drop(id, file.header, cause)) && file.header) this.keys.push(file.header.key);
    } catch (error) {
      catalog.complete = false;
      throw error;
    }
  }

  private *finish(): Task<string[]> {
    yield* this.directory.reportRemovals();
    return this.keys;
  }
}
