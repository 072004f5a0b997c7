/**
 * Names a method that says what an object counts as in a key: `[cacheKey]() { return this.id; }`. Two objects of one
 * class whose methods return equal values share their entries.
 */
export const cacheKey: unique symbol = Symbol.for("memostash.cacheKey");

export function hasCacheKey(value: object): value is { [cacheKey](): unknown } {
  return typeof (value as { [cacheKey]?: unknown })[cacheKey] === "function";
}
