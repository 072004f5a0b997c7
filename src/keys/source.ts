import { sourceOf } from "../guesses/source-text.js";

/**
 * On a function that this package makes, the text that stands for it in a fingerprint. Our own source would hide an
 * edit to the user's, and would change persistent keys from one build or release of ours to the next.
 */
export const SOURCE = Symbol.for("memostash.source");

export function userSourceOf(fn: object): string {
  return Object.hasOwn(fn, SOURCE) ? (Reflect.get(fn, SOURCE) as string) : sourceOf(fn);
}
