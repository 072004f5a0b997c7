import { relative } from "node:path";
import { hasExpired } from "../stores/contract/entry.js";
import type { Catalog } from "../stores/disk/catalog.js";
import type { Layout } from "../stores/disk/layout.js";
import { Pruner } from "../stores/disk/pruner.js";
import type { FileListing, OpenFile, Victim } from "./open-file.js";
import { OpenStore, type GivenLimits } from "./open-store.js";
import { finish } from "./records.js";
import { RemovalLog, type RemovalOptions } from "./removals.js";
import type { Report } from "./report.js";
import type { Target } from "./target.js";
import { amountText, countText, printable } from "./text.js";

export function prune(target: Target, options: GivenLimits & RemovalOptions): Report {
  const { maxSize, maxAge, maxN } = options;
  const removals = new RemovalLog(target, options);
  const kept = target.database ? pruneDatabase(target.database, removals, options) : { entries: 0, size: 0 };
  const leftovers: string[] = [];
  for (const [layout, limits] of shareOut(target, { maxSize, maxAge, maxN })) {
    const store = removals.open(layout, limits);
    finish(new Pruner(store).prune());
    kept.entries += store.kept.count;
    kept.size += store.kept.bytes;
    for (const path of store.files.leftovers) leftovers.push(relative(target.dir, path));
  }
  leftovers.sort();

  function* lines(): Generator<string> {
    yield* removals.lines(removals.causesText());
    if (leftovers.length > 0) {
      const files = `${countText(leftovers.length)} ${leftovers.length === 1 ? "file" : "files"}`;
      yield `${removals.verb} ${files} left behind by ended processes${removals.listed ? ":" : "."}`;
      if (removals.listed) for (const path of leftovers) yield `  ${printable(path)}`;
    }
    yield `${removals.dryRun ? "Would keep" : "Kept"} ${amountText(kept)}.`;
  }
  return { json: { ...removals.json(), kept, leftovers }, lines };
}

/** Gives what it has kept. */
function pruneDatabase(
  database: OpenFile,
  removals: RemovalLog,
  limits: GivenLimits,
): { entries: number; size: number } {
  const { maxSize = Infinity, maxAge = Infinity, maxN = Infinity } = limits;
  const victims: Victim[] = [];
  const living: FileListing[] = [];
  database.survey((listing) => {
    const { storedAt, expiresAt } = listing.row;
    const expired = hasExpired({ writtenAt: storedAt, expiresAt: Math.min(expiresAt ?? Infinity, storedAt + maxAge) });
    if (listing.record.status === "damaged") victims.push({ ...listing, cause: "damaged" });
    else if (expired) victims.push({ ...listing, cause: "expired" });
    else living.push(listing);
  });
  living.sort((a, b) => b.row.usedAt - a.row.usedAt);
  let size = living.reduce((sum, { row }) => sum + row.size, 0);
  while (living.length > maxN || size > maxSize) {
    const idlest = living.pop()!;
    size -= idlest.row.size;
    victims.push({ ...idlest, cause: "evicted" });
  }
  removals.take(database, victims);
  if (!removals.dryRun) database.removeAbandonedLocks();
  return { entries: living.length, size };
}

/**
 * The limits are for the whole directory, but each store prunes alone. So the entries of all are ranked together,
 * and a store that has to give way is limited to what is left of it then.
 */
function shareOut({ layouts, progress }: Target, limits: GivenLimits): Map<Layout, GivenLimits> {
  const { maxSize = Infinity, maxN = Infinity, maxAge } = limits;
  if (layouts.length === 1) return new Map([[layouts[0]!, limits]]);
  const shares = new Map<Layout, GivenLimits>(layouts.map((layout) => [layout, { maxAge }]));
  if (maxSize === Infinity && maxN === Infinity) return shares;

  const stores = layouts.map((layout) => {
    const store = new OpenStore(layout, progress, { dry: true, maxAge });
    finish(new Pruner(store).prune());
    return { layout, catalog: store.kept };
  });
  const sum = (measure: "count" | "bytes"): number => stores.reduce((all, { catalog }) => all + catalog[measure], 0);
  const oldest = (catalog: Catalog): number => catalog.victim()?.rank ?? Infinity;
  while (sum("count") > maxN || sum("bytes") > maxSize) {
    const { layout, catalog } = stores.reduce((a, b) => (oldest(b.catalog) < oldest(a.catalog) ? b : a));
    catalog.delete(catalog.victim()!.id);
    shares.set(layout, { maxAge, maxN: catalog.count, maxSize: catalog.bytes });
  }
  return shares;
}
