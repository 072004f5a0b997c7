/*
 * A store's first prune loads the catalog that an earlier one saved, or else scans the directory. Later ones follow the
 * journal and touch only their victims. A prune that the user asks for always scans, and is exact.
 */
import type { RemovalCause } from "../../base/events.js";
import { ignore, run, wait, type Task } from "../../base/task.js";
import { MOMENT_STEP } from "../machine/clock.js";
import { Catalog } from "./catalog.js";
import type { CatalogFile } from "./catalog-file.js";
import type { Directory } from "./directory.js";
import type { Item } from "./item-table.js";
import { removeDamaged, removeStrayMarks } from "./sweep.js";

/**
 * A new scan corrects what the journal cannot show (crashes, files removed by hand) and clears stray tag marks.
 * One for every so many writes per entry keeps its cost per write constant.
 */
const WRITES_PER_ENTRY_BETWEEN_SCANS = 4;
const FEWEST_WRITES_BETWEEN_SCANS = 1000;
/** A long scan keeps up with the journal as it goes, or busy writers would leave it behind and it would start over. */
const FILES_BETWEEN_CATCH_UPS = 256;
/**
 * The catalog is saved after so many changes for each of its entries. A store's first prune may well be its last, and
 * the next process would replay the same changes. A store that goes on saves seldom, at a constant cost per write.
 */
const UNSAVED_AT_FIRST = 1 / 128;
const UNSAVED_LATER = 1 / 8;

/** One prune or eviction. */
export class Pruner {
  /** The keys of what it has removed. */
  private readonly keys: string[] = [];

  /** Without `saved` it leaves the catalog's file alone. */
  constructor(
    private readonly directory: Directory,
    private readonly saved?: CatalogFile,
  ) {}

  *prune(): Task<string[]> {
    return yield* this.trim(yield* this.fill(this.scan()), 0);
  }

  *pruneAfterWrite(): Task<void> {
    const { knowledge, files } = this.directory;
    while (!files.blocking && knowledge.filling) yield knowledge.filling;
    yield* this.directory.catchUp();
    while (!files.blocking && knowledge.filling) yield knowledge.filling;
    const { catalog } = knowledge;
    if (!catalog?.complete) yield* this.trim(yield* this.fill(this.loadOrScan()), UNSAVED_AT_FIRST);
    else yield* this.trim(isDueForScan(catalog) ? yield* this.fill(this.scan()) : catalog, UNSAVED_LATER);
  }

  *evict(count: number): Task<string[]> {
    const catalog = yield* this.fill(this.scan());
    this.keys.length = 0;
    while (this.keys.length < count && catalog.count > 0)
      yield* this.dropIfUnchanged(catalog, catalog.victim()!, "evicted");
    return yield* this.finish(0);
  }

  /** The other prunes of the async face wait for this, and do not each begin their own. */
  private *fill(task: Task<Catalog>): Task<Catalog> {
    const { knowledge, files } = this.directory;
    if (files.blocking) return yield* task;
    const filled = Promise.resolve(run(task));
    const filling = (knowledge.filling = filled.catch(ignore).then(() => {
      if (knowledge.filling === filling) knowledge.filling = undefined;
    }));
    return (yield filled) as Catalog;
  }

  private *loadOrScan(): Task<Catalog> {
    const catalog = yield* this.saved?.load() ?? wait(undefined);
    if (!catalog || isDueForScan(catalog)) return yield* this.scan();
    yield* this.removeAbandoned();
    return catalog;
  }

  private *removeAbandoned(): Task<void> {
    yield* this.directory.work.removeAbandoned();
    yield* this.directory.locks.removeAbandoned();
  }

  /** Lists what is live, and removes the rest. */
  private *scan(): Task<Catalog> {
    const { directory, keys } = this;
    const { knowledge, entries } = directory;
    yield* directory.catchUp();
    const catalog = (knowledge.catalog = new Catalog(directory.state.maxAge));
    const damaged: string[] = [];
    const tagged = new Set<string>();
    yield* this.removeAbandoned();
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
    // It may hold what this scan has corrected, and is not always saved anew.
    if (this.saved) yield* this.saved.remove();
    catalog.complete = true;
    return catalog;
  }

  private *trim(catalog: Catalog, mostUnsaved: number): Task<string[]> {
    const { maxN, maxSize } = this.directory.limits;
    for (let item = catalog.expired(); item; item = catalog.expired())
      yield* this.dropIfUnchanged(catalog, item, "expired");
    while (catalog.count > maxN || catalog.bytes > maxSize)
      yield* this.dropIfUnchanged(catalog, catalog.victim()!, "evicted");
    return yield* this.finish(mostUnsaved * catalog.count);
  }

  /** An item that was used or rewritten since it was listed goes back into the catalog, in its true place. */
  private *dropIfUnchanged(catalog: Catalog, { id, rank }: Item, cause: RemovalCause): Task<void> {
    const { directory } = this;
    catalog.delete(id);
    catalog.checking++;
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
    } finally {
      catalog.checking--;
    }
  }

  private *finish(changesToSave: number): Task<string[]> {
    yield* this.directory.reportRemovals();
    if (this.saved) yield* this.saved.saveAfter(changesToSave);
    return this.keys;
  }
}

function isDueForScan({ writes, count }: Catalog): boolean {
  return writes >= Math.max(FEWEST_WRITES_BETWEEN_SCANS, WRITES_PER_ENTRY_BETWEEN_SCANS * count);
}
