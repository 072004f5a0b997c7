/*
 * MessagePack is given only null, booleans, numbers, strings, arrays and maps. Whatever else a value contains is
 * written as a map with a "$" field, described here. So is a plain object that has such a field itself, which is why
 * no data can pass for one of these.
 *
 * Binary data follows the MessagePack and is not part of it.
 */

/** A stretch of the binary data. */
export type Span = [offset: number, length: number];

export type Special =
  | { $: "undefined" | "-0" }
  /** In decimal digits. */
  | { $: "bigint"; v: string }
  /** Its key in the registry: a string, or the form of one. */
  | { $: "symbol"; v: unknown }
  /** A string with a lone surrogate or a leading byte order mark, as UTF-16LE. */
  | { $: "utf16"; v: Span }
  /** An object met before. Objects are numbered from 0 in the order in which they begin. */
  | { $: "ref"; v: number }
  | SpecialObject;

export interface SpecialObject {
  $: "object";
  /** The built-in class. Empty for an object without a prototype. */
  t: string;
  /**
   * The user's class, by name. With `d` it is "type " and the name of a stored type. A reader that knows nothing of `d`
   * then finds an empty instance of a class that it lacks, which is a miss and no damage.
   */
  c?: string;
  /** Tells stored types of one name apart. */
  n?: string;
  /** What the stored type made of the value. */
  d?: unknown;
  /** The built-in's content: see values/content.ts. For an array, its length. */
  v?: unknown;
  /** The content, if it is bytes. */
  b?: Span;
  /** A set's items, a map's keys and values in turn, or an array's indexes and items in turn. */
  i?: unknown[];
  /** Each field's name, value, and whether it is enumerable, in turn. */
  f: unknown[];
}

export const TYPE_PREFIX = "type ";
