// How much heap a value retains, going by the layout of 64-bit V8 without pointer compression, as in Node.js.
import { isList, type Path } from "../paths/path.js";
import { withoutLongGaps } from "./fields.js";
import { isObject, kindOf } from "./kinds.js";

const POINTER = 8;
const STRING_HEADER = 16;
/** Up to this length it is not worth finding out whether a string takes two bytes a character. */
const SHORT_STRING = 24;
const BOXED_NUMBER = 16;
const OBJECT_HEADER = 24;
const ARRAY_HEADER = 48;
/** An empty Map or Set. Also the guess for a function, and for an object whose content does not show. */
const COLLECTION = 200;
/** One entry of a hash table, with its share of the spare capacity. */
const TABLE_SLOT = 48;
/** An object with more properties than this is likely a hash table with names of its own, not shared ones. */
const MOST_INLINE_PROPERTIES = 127;
/** A cell, its two times, and its slot in the index. */
const ENTRY_OVERHEAD = 180;
/** What a receiver needs beside its entries: its space of keys, its binding and its finalizer. */
export const RECEIVER_OVERHEAD = 600;
/** A longer array with holes is a hash table. A shorter one may have been allocated whole. */
const LONGEST_FLAT = 2 ** 25;
/** Small Buffers are cut from a pool of this size, which they share. */
const BUFFER_POOL = 8192;

/** The bytes that an entry takes beside its value. */
export function estimateOverhead(path: Path, tags: readonly string[]): number {
  let bytes = ENTRY_OVERHEAD;
  if (!isList(path)) bytes += sizeOfPrimitive(path);
  else {
    bytes += ARRAY_HEADER + 2 * TABLE_SLOT;
    for (const token of path) bytes += POINTER + sizeOfPrimitive(token);
  }
  for (const tag of tags) bytes += 2 * TABLE_SLOT + sizeOfPrimitive(tag);
  return bytes;
}

/** `owner` lives on regardless of the entry, so it and what only it leads to are not counted. */
export function estimateSize(value: unknown, owner: object | undefined): number {
  if (!isObject(value)) return sizeOfPrimitive(value);
  const seen = new Set<object>().add(value);
  let bytes = 0;
  const add = (child: unknown): void => {
    if (!isObject(child)) bytes += sizeOfPrimitive(child);
    else if (child !== owner) seen.add(child);
  };
  // A Set's iterator also visits what is added on the way, so deep values need no recursion.
  for (const object of seen) {
    const own = sizeOfObject(object, add);
    bytes += own;
  }
  return bytes;
}

function sizeOfObject(object: object, addChild: (child: unknown) => void): number {
  const kind = kindOf(object);
  switch (kind.base) {
    case "Array": {
      const { length } = object as unknown[];
      const items = withoutLongGaps(object as unknown[]);
      items.forEach(addChild);
      return ARRAY_HEADER + (length > LONGEST_FLAT && items !== object ? TABLE_SLOT * items.length : POINTER * length);
    }
    case "Map":
    case "Set":
      (object as Map<unknown, unknown>).forEach((item, key) => {
        addChild(item);
        if (key !== item) addChild(key);
      });
      return COLLECTION + TABLE_SLOT * (object as Set<unknown>).size;
    case "ArrayBuffer":
      return COLLECTION + (object as ArrayBuffer).byteLength;
    case "View": {
      const { buffer, byteLength } = object as Uint8Array;
      if (buffer.byteLength <= BUFFER_POOL) return COLLECTION + byteLength;
      addChild(buffer);
      return COLLECTION;
    }
  }
  const plain = kind.base === "Object" && !kind.custom;
  const names = plain ? Object.keys(object) : Object.getOwnPropertyNames(object);
  const isTable = names.length > MOST_INLINE_PROPERTIES;
  for (const name of names) {
    // A getter is not run: it may throw, do work, or give a new object each time, without end.
    addChild(Object.getOwnPropertyDescriptor(object, name)?.value);
    if (isTable) addChild(name);
  }
  const header = kind.base === "Object" && !kind.hidden ? OBJECT_HEADER : COLLECTION;
  return header + names.length * (isTable ? TABLE_SLOT : POINTER);
}

function sizeOfPrimitive(value: unknown): number {
  switch (typeof value) {
    case "string":
      return STRING_HEADER + value.length * (value.length > SHORT_STRING && /[\u0100-\uffff]/.test(value) ? 2 : 1);
    case "number":
      return (value | 0) === value ? 0 : BOXED_NUMBER;
    case "bigint":
      return BOXED_NUMBER + (value.toString(16).length >> 1);
    case "function":
      return COLLECTION;
    default:
      return 0;
  }
}
