// Spares a hit on a few primitives every allocation. V8 makes no array for a rest parameter that is only indexed and spread.
import { isToken } from "../keys/flatten.js";
import type { Token } from "../paths/path.js";
import { SHORTEST_ATTACHED } from "../values/detach.js";

/** One for each length. They are never emptied, so no string goes in that could keep a longer one alive. */
const LENT_LISTS = Array.from({ length: 7 }, (_, length) => Array.from<Token>({ length }));

/** The path of `args` if they are a few short primitives. The list is lent: the next call overwrites it. */
export function lendPath(...args: unknown[]): Token[] | undefined {
  if (args.length >= LENT_LISTS.length) return undefined;
  const lent = LENT_LISTS[args.length]!;
  for (let i = 0; i < args.length; i++) {
    const arg = args[i];
    if (typeof arg === "string" ? arg.length >= SHORTEST_ATTACHED : !isToken(arg)) return undefined;
    lent[i] = arg as Token;
  }
  return lent;
}

/** Copies a rest parameter at the place where an array is needed, so that the other paths through its function make none. */
export const listOf = (...args: unknown[]): unknown[] => args;
