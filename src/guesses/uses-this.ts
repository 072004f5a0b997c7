import { codeOf } from "./code-text.js";
import { isNative, sourceOf } from "./source-text.js";

const WITH_NEIGHBOURS = /\b(?:([A-Za-z]+) )?(?:this|super)\b(?: ([A-Za-z]+))?/g;
/** In code, no other word can stand beside `this` on its line. */
const KEYWORD = /^(await|case|delete|do|else|extends|in|instanceof|new|of|return|throw|typeof|void|yield)$/;

/**
 * Errs towards yes, which at worst keeps the results of two receivers apart. Prose such as "this user" is told by its
 * neighbours, since a search for strings and comments could be misled by a regular expression into skipping code.
 */
export function mayUseThis(fn: { readonly name: string }): boolean {
  if (isNative(fn)) return !fn.name.startsWith("bound ");
  const source = sourceOf(fn);
  const isArrow = fn.name !== "async" && /^(async\s*)?(\(|[\w$]+\s*=>)/.test(source);
  const mayBeCode = ([, ...words]: RegExpMatchArray): boolean => words.every((word) => !word || KEYWORD.test(word));
  return !isArrow && [...source.matchAll(WITH_NEIGHBOURS)].some(mayBeCode);
}

/** The fields that an arrow function uses of the `this` that it has captured, as written or as compiled. */
export function capturedFields(source: string): string[] {
  return codeOf(source).match(/(?<=(?<![\w$.])_?this\d*\??\.)#?[\w$]+/g) ?? [];
}
