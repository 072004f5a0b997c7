// Reads what is known of each entry without its value.
import { basename } from "node:path";
import { run, type Task } from "../base/task.js";
import { hasExpired } from "../stores/contract/entry.js";
import type { Layout } from "../stores/disk/layout.js";
import { OpenStore, type Sighting } from "./open-store.js";
import type { Target } from "./target.js";

export const STATUSES = ["live", "stale", "expired", "invalidated", "damaged", "foreign", "unreadable"] as const;
export type Status = (typeof STATUSES)[number];

/** An entry as --json gives it. Scripts rely on this shape: add to it, and change nothing. */
export interface EntryRecord {
  readonly key: string | null;
  readonly function: string | null;
  readonly version: string | null;
  readonly tags: readonly string[];
  readonly status: Status;
  readonly size: number;
  readonly storedAt: Date | null;
  readonly usedAt: Date;
  readonly expiresAt: Date | null;
  readonly file: string;
  readonly extension: string;
}

export interface Selection {
  readonly function?: readonly string[];
  readonly tag?: readonly string[];
}

export function recordOf(layout: Layout, file: Sighting): EntryRecord {
  const { header } = file;
  return {
    key: header?.key ?? null,
    function: header?.stamp?.name ?? null,
    version: header?.stamp?.version ?? null,
    tags: header?.tags ?? [],
    status: statusOf(file),
    size: file.size,
    storedAt: dateOf(header?.storedAt),
    usedAt: new Date(file.usedAt / 1000),
    expiresAt: dateOf(header?.expiresAt),
    file: basename(layout.entry(file.id)),
    extension: layout.extension,
  };
}

function statusOf({ state, header }: Sighting): Status {
  if (state !== "whole") return state;
  const { writtenAt, expiresAt = Infinity, stamp } = header!;
  if (hasExpired({ expiresAt })) return "expired";
  return hasExpired({ expiresAt: writtenAt + (stamp?.freshFor ?? Infinity) }) ? "stale" : "live";
}

/** A lifetime may reach beyond the last date that there is. */
function dateOf(time: number | undefined): Date | null {
  const date = new Date(time ?? NaN);
  return Number.isNaN(date.getTime()) ? null : date;
}

/** The store's files block, so its tasks end on the spot. */
export function finish<Result>(task: Task<Result>): Result {
  return run(task) as Result;
}

/** Visits every entry of every store, dead ones too, and changes nothing. */
export function survey({ layouts, progress }: Target, visit: (file: Sighting, store: OpenStore) => void): void {
  for (const layout of layouts) {
    const store = new OpenStore(layout, progress, { dry: true });
    for (const id of finish(store.entries.ids())) {
      const file = finish(store.sight(id));
      if (file) visit(file, store);
      progress.countRead();
    }
  }
}

/** By code unit, so that the order is the same in every locale. EntryAccess without a key come last. */
export function byKey(a: EntryRecord, b: EntryRecord): number {
  return compareNames(a.key, b.key) || compareNames(a.file, b.file);
}

export function compareNames(a: string | null, b: string | null): number {
  if (a === b) return 0;
  return b === null || (a !== null && a < b) ? -1 : 1;
}
