// Spares a hit on a few primitives every allocation. V8 makes no array for a rest parameter that is only indexed and spread.
import { isToken } from "../keys/flatten.js";
import type { Token } from "../paths/path.js";
import { SHORTEST_ATTACHED } from "../values/detach.js";

/** One for each length. A lookup borrows one as its path, and the next call overwrites it. */
export const LENT_LISTS = Array.from({ length: 7 }, (_, length) => Array.from<Token>({ length }));

/** The lists are never emptied, so no string goes in that could keep a longer one alive. */
export function mayBeLent(argument: unknown): boolean {
  return typeof argument === "string" ? argument.length < SHORTEST_ATTACHED : isToken(argument);
}

/** Copies a rest parameter at the place where an array is needed, so that the other paths through its function make none. */
export const listOf = (...args: unknown[]): unknown[] => args;
