// What the commands know of an entry, whichever kind of store holds it.
import { run, type Task } from "../base/task.js";
import { hasExpired } from "../stores/contract/entry.js";
import type { EntryHeader } from "../stores/contract/entry-header.js";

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

export function isSelected(entry: EntryRecord, { function: names, tag: tags }: Selection): boolean {
  if (names) return entry.function !== null && names.includes(entry.function);
  return !tags || tags.some((tag) => entry.tags.includes(tag));
}

/** Of an entry that is whole. */
export function statusOf({ writtenAt, expiresAt = Infinity, stamp }: EntryHeader): Status {
  if (hasExpired({ writtenAt, expiresAt })) return "expired";
  return hasExpired({ writtenAt, expiresAt: writtenAt + (stamp?.freshFor ?? Infinity) }) ? "stale" : "live";
}

/** A lifetime may reach beyond the last date that there is. */
export function dateOf(time: number | undefined): Date | null {
  const date = new Date(time ?? NaN);
  return Number.isNaN(date.getTime()) ? null : date;
}

/** A command's store blocks, so its tasks end on the spot. */
export function finish<Result>(task: Task<Result>): Result {
  return run(task) as Result;
}

/** By code unit, so that the order is the same in every locale. Entries without a key come last. */
export function byKey(a: EntryRecord, b: EntryRecord): number {
  return compareNames(a.key, b.key) || compareNames(a.file, b.file);
}

export function compareNames(a: string | null, b: string | null): number {
  if (a === b) return 0;
  return b === null || (a !== null && a < b) ? -1 : 1;
}
