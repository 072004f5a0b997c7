/*
 * An entry that is to go when another key is removed or replaced carries a tag for that key, and one for each prefix by
 * which that key can be cleared. Whoever changes a key then invalidates its tag, without knowing who depends on it.
 * That is done only in a store that has such entries, all of which carry the first tag below.
 */
export const DEPENDENT = "memostash:dependent";

export function dependentsTag(keyOrPrefix: string): string {
  return `${DEPENDENT}:${keyOrPrefix}`;
}
