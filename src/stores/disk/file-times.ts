/*
 * A file's time of modification is the moment of its entry's last use.
 *
 * Deno sets and reads whole milliseconds only. There the time of access holds the rest: it lies ACCESS_LEAD ahead of
 * the time of modification, plus one millisecond for each microsecond.
 */
import type { Stats } from "node:fs";
import { deno } from "../machine/deno.js";

/** In milliseconds. Under `relatime`, which is the default of Linux, a read leaves a time of access in the future alone. */
const ACCESS_LEAD = 30 * 24 * 3_600_000;
/** Gives the same whole millisecond whether it is rounded or cut off. */
const SLACK = 0.25;

/** In seconds, for `utimes`. */
export function timesAt(moment: number): [accessed: number, modified: number] {
  if (!deno) return [moment / 1e6, moment / 1e6];
  const modified = Math.floor(moment / 1000) + SLACK;
  return [(modified + ACCESS_LEAD + (moment % 1000)) / 1000, modified / 1000];
}

export function momentOf({ atimeMs, mtimeMs }: Stats): number {
  const rest = Math.round(atimeMs - mtimeMs - ACCESS_LEAD);
  return rest >= 0 && rest < 1000 ? Math.round(mtimeMs) * 1000 + rest : Math.round(mtimeMs * 1000);
}
