/*
 * MessagePack holds null, booleans, numbers, well-formed strings, bytes, arrays and maps. Whatever else a value
 * contains is written as a map with a "$" field, described here. So is a plain object that has such a field itself,
 * which is why no data can pass for one of these.
 */

export type Special =
  | { $: "undefined" | "-0" }
  /** `v` is the decimal digits, or the symbol's key in the registry. */
  | { $: "bigint" | "symbol"; v: string }
  /** A string with a lone surrogate, as UTF-16LE. */
  | { $: "utf16"; v: Uint8Array }
  /** An object met before. Objects are numbered from 0 in the order in which they begin. */
  | { $: "ref"; v: number }
  | SpecialObject;

export interface SpecialObject {
  $: "object";
  /** The built-in class. Empty for an object without a prototype. */
  t: string;
  /** The user's class, by name. */
  c?: string;
  /** The built-in's content: see base/content.ts. For an array, its length. */
  v?: unknown;
  /** A set's items, a map's keys and values in turn, or an array's indexes and items in turn. */
  i?: unknown[];
  /** Each field's name, value, and whether it is enumerable, in turn. */
  f: unknown[];
}

/** The classes whose instances may be stored, by name. */
export type Classes = ReadonlyMap<string, object>;
