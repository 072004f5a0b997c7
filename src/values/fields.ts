// The own properties of an object, told apart from its built-in content.
import { builtin } from "../base/platform.js";
import type { Kind } from "./kinds.js";

export type FieldName = string | symbol;

/** Up to this many elements, listing a typed array's indexes is cheaper than asking whether it has other properties. */
const SHORT_VIEW = 16;
/** The same for an array. */
const SHORT_ARRAY = 256;

/**
 * The own properties of `value` beside its built-in content, with symbols last. For errors and instances of classes
 * that includes those which are not enumerable, as their methods can depend on them. `whole` asks the same of plain
 * objects and arrays: equality passes over such properties, but a copy must have them.
 */
export function fieldsOf(value: object, { base, builtinName, custom }: Kind, whole = false): FieldName[] {
  // These keep their internals under symbols on some versions of Node.js.
  if (!custom && (base === "URL" || base === "URLSearchParams" || base === "Headers")) return Object.keys(value);
  const view = value as Uint8Array;
  if (
    base === "View" &&
    !custom &&
    view.length > SHORT_VIEW &&
    builtin("util")?.isDeepStrictEqual(view, view.subarray())
  )
    return [];

  if (base === "Array" && view.length > SHORT_ARRAY && hasOnlyItems(value)) return [];

  const every = custom || base === "Error" || (whole && (base === "Object" || base === "Array"));
  let names: FieldName[] = every ? Object.getOwnPropertyNames(value) : Object.keys(value);
  const hasLength = base === "Array" || builtinName === "String";
  if (hasLength || base === "View") {
    // Indexes are listed first.
    let first = names.length;
    while (first > 0 && !isIndex(names[first - 1] as string)) first--;
    names = names.slice(first);
  }
  if (every && (hasLength || base === "RegExp"))
    names = names.filter((name) => name !== (hasLength ? "length" : "lastIndex"));
  for (const symbol of Object.getOwnPropertySymbols(value))
    if (every || isEnumerable(value, symbol)) names.push(symbol);
  return names;
}

/** False if in doubt. The language can only answer by making a string of each index, at ten times the array's size. */
function hasOnlyItems(array: object): boolean {
  const util = builtin("util");
  if (!util || util.types.isProxy(array)) return false;
  const shown = util.inspect(array, {
    showHidden: true,
    maxArrayLength: 0,
    depth: 0,
    customInspect: false,
    colors: false,
  });
  return /^\[ \.{3} \d+ more items, \[length\]: \d+ \]$/.test(shown);
}

/** Up to this length, it is quick to step through the holes of an array. */
const LONGEST_STEPPED = 2 ** 16;

/** `array`, or just its items if it looks long and sparse: `byId[id] = row` can leave billions of holes. */
export function withoutLongGaps(array: unknown[]): unknown[] {
  return array.length > LONGEST_STEPPED && !(array.length >>> 1 in array) ? Object.values(array) : array;
}

export function isEnumerable(value: object, name: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(value, name);
}

export function isIndex(name: string): boolean {
  const index = Number(name) >>> 0;
  return String(index) === name && index !== 2 ** 32 - 1;
}

/** Adds a field without running a setter, even if its name is `__proto__`. */
export function defineField(target: object, name: PropertyKey, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, name, { value, enumerable, writable: true, configurable: true });
}
