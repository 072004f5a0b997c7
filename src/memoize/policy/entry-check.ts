import type { MaybePromise } from "../../base/task.js";
import { stampWith, type Entry } from "../../stores/contract/entry.js";
import type { Call } from "../call/call.js";

/**
 * A condition, beside its age, that a result must meet to be served. It may answer with a promise only if the call
 * returns one. Whatever it throws is reported, and means a miss or a result that is not stored.
 */
export interface EntryCheck {
  /** What `explain` calls its failure. Default: "invalidated". */
  readonly reason?: "schema" | "dependency";
  /** True if `verify` is sure to pass `entry`, which the fast path may then serve. */
  trusts?(entry: Entry): boolean;
  /** What `trusts` says goes by the stamp alone, and never changes. */
  readonly trustLasts?: boolean;
  /**
   * Why `entry` must not be served, in words for `explain`, or `undefined` if it may be. `counted` is for the call's own
   * read, and not for a second look or a control's.
   */
  verify(call: Call, entry: Entry, counted: boolean): MaybePromise<string | undefined>;
  /** The function is about to run, or a result to be set. */
  record?(call: Call): MaybePromise<Recording>;
}

/** Gives the entry to store, with what `verify` will need in its `stamp.notes`, or `undefined` to store none. */
export type Recording = (entry: Entry) => MaybePromise<Entry | undefined>;

export function withNote(entry: Entry, name: string, note: unknown): Entry {
  const { value, writtenAt, expiresAt, tags, stamp } = entry;
  const notes: Record<string, unknown> = Object.assign({}, stamp!.notes);
  notes[name] = note;
  return { value, writtenAt, expiresAt, tags, stamp: stampWith(stamp!, stamp!.freshFor, notes) };
}
