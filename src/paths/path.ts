import { digest } from "../base/digest.js";

/** One step of flattened arguments. Tokens are equal when `===` says so. Symbols are markers of structure. */
export type Token = string | number | boolean | null | undefined | symbol;

/** Flattened arguments (see keys/flatten.ts). A lone token stands bare, so the commonest key needs no array. */
export type Path = Token | readonly Token[];

export function isList(path: Path): path is readonly Token[] {
  return Array.isArray(path);
}

export function samePath(a: Path, b: Path): boolean {
  return isList(a) && isList(b) ? a.length === b.length && firstDifference(a, b) === a.length : a === b;
}

/** The first position at which two lists differ, or the length of the shorter. */
export function firstDifference(a: readonly Token[], b: readonly Token[]): number {
  const length = Math.min(a.length, b.length);
  let position = 0;
  // For tokens it is the same as ===, but V8 settles it without a call when the two are one reference.
  while (position < length && Object.is(a[position], b[position])) position++;
  return position;
}

/** Beyond this the text so far is folded into its digest, as arguments may hold more than one string can. */
const LONGEST_TEXT = 2 ** 20;

/** Part of the stored format: persistent keys end in this. */
export function digestPath(prefix: string, path: Path): string {
  let text = JSON.stringify(prefix);
  for (const token of isList(path) ? path : [path]) {
    text += `,${tokenText(token)}`;
    // Unfolded text begins with a quote, so it cannot pass for a digest.
    if (text.length > LONGEST_TEXT) text = digest(text);
  }
  return digest(text);
}

/** The key of a function's result in a store that needs strings. Part of the stored format too. */
export function keyStringOf(prefix: string, path: Path): string {
  return prefix + digestPath(prefix, path);
}

function tokenText(token: Token): string {
  if (typeof token === "string") return JSON.stringify(token);
  return typeof token === "symbol" ? token.description! : String(token);
}
