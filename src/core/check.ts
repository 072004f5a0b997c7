import type { MaybePromise } from "../base/task.js";
import { stampWith, type Entry } from "../stores/contract/entry.js";
import type { Table } from "../stores/contract/table.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import type { Call } from "./call.js";

/** Calls `start` inside something else, such as an async context, and gives what it returns. */
export type Around = (start: () => unknown) => unknown;

/**
 * A condition, beside its age, that a result must meet to be served. It may answer with a promise only if `call.waits`.
 * Whatever it throws is reported, and means a miss or a result that is not stored.
 */
export interface Check {
  /** What `explain` calls its failure. Default: "invalidated". */
  readonly reason?: "schema" | "dependency";
  /**
   * Why `entry` must not be served, in words for `explain`, or `undefined` if it may be. `counted` is true for the call's
   * own read, and false for a second look or a control's.
   */
  verify(call: Call, entry: Entry, counted: boolean): MaybePromise<string | undefined>;
  /** True if `verify` is sure to pass `entry`. Without this, no hit of the function takes a table's fast path. */
  trusts?(entry: Entry, table: Table): boolean;
  /** What `trusts` says goes by the stamp alone, and never changes. */
  readonly trustLasts?: boolean;
  /** Called before the function runs. For `cache.set` there is no run, and `guard` is undefined. */
  record?(call: Call, guard: WriteGuard | undefined): MaybePromise<Recording>;
}

/** One check's part in one run, from before the function starts until its result is stored. */
export interface Recording {
  /** Gives the entry to store, with what `verify` will need among its notes, or `undefined` to store none. */
  complete(entry: Entry, call: Call): MaybePromise<Entry | undefined>;
  /** The function is started inside this. */
  readonly around?: Around | undefined;
  /** Asked while the function runs, for a caller who would join it. If so, that caller starts another run. */
  isOutdatedByNow?(): boolean;
  /** The result has turned out to be outdated. Those who joined the run do not get it, and try again. */
  readonly wasOutdated?: boolean;
}

/** `entry` with a note on its stamp. The note must survive JSON. */
export function withNote(entry: Entry, name: string, note: unknown): Entry {
  const { value, writtenAt, expiresAt, tags, stamp } = entry;
  const notes: Record<string, unknown> = Object.assign({}, stamp!.notes);
  notes[name] = note;
  return { value, writtenAt, expiresAt, tags, stamp: stampWith(stamp!, stamp!.freshFor, notes) };
}
