// How much heap a value retains, going by the layout of 64-bit V8 without pointer compression, as in Node.js.
import { builtin } from "../base/platform.js";
import { isList, type Path } from "../paths/path.js";
import { hashable } from "../paths/text-map.js";
import { detached, detachInPlace, LONG_TEXT, needsTwoBytes, SHORTEST_ATTACHED } from "./detach.js";
import { withoutLongGaps } from "./fields.js";
import { isObject, kindOf } from "./kinds.js";

const POINTER = 8;
const STRING_HEADER = 16;
/** Up to this length it is not worth finding out whether a string needs two bytes a character. */
const SHORT_STRING = 24;
/** Short of `LONG_TEXT` a string may take two bytes a character without needing them. This is within 1.5 of both. */
const BYTES_PER_CHARACTER = 1.4;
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
/** Small Buffers are cut from pools of this size, which they share. */
export const BUFFER_POOL = Math.max(8192, (globalThis as Partial<typeof globalThis>).Buffer?.poolSize ?? 0);
/** So many very long strings are told apart by comparing them, which is quick where they are one. The rest by digest. */
const MOST_COMPARED = 32;

/** The bytes that an entry takes beside its value. */
export function estimateOverhead(path: Path, tags: readonly string[]): number {
  let bytes = ENTRY_OVERHEAD;
  if (!isList(path)) bytes += sizeOfPrimitive(path);
  else {
    bytes += ARRAY_HEADER + 2 * TABLE_SLOT;
    for (let i = 0; i < path.length; i++) bytes += POINTER + sizeOfPrimitive(path[i]);
  }
  // A tag may well be this entry's alone, and then has a Set to itself.
  for (let i = 0; i < tags.length; i++) bytes += COLLECTION + 2 * TABLE_SLOT + sizeOfPrimitive(tags[i]);
  return bytes;
}

/** `owner` lives on regardless of the value, so it and what only it leads to are not counted. */
export function estimateSize(value: unknown, owner: object | undefined): number {
  return isObject(value) ? new Footprint(value, owner, 0).bytes : sizeOfPrimitive(value);
}

/** What an object retains. Its strings are detached on the way, since otherwise that could be anything. */
export class Footprint {
  bytes = 0;
  /** The pool of each small Buffer. Other values may share them, so `bytes` has only the `pooledBytes` in use here. */
  pools: ArrayBufferLike[] | undefined = undefined;
  pooledBytes = 0;
  private objects: Set<object> | undefined = undefined;
  /** Of the long strings so far. */
  private copies: Map<string | bigint, string> | undefined = undefined;

  /** Past `room` bytes the object will not be kept, so nothing more is detached. */
  constructor(
    private readonly root: object,
    private readonly owner: object | undefined,
    private readonly room: number,
  ) {
    this.addContent(root);
    // A Set's iterator also visits what is added on the way, so deep values need no recursion.
    if (this.objects !== undefined) for (const object of this.objects) this.addContent(object);
  }

  /** `holder[name]` is `child`, if that is a place which may be written to. */
  private add(child: unknown, holder?: object, name?: string | number): void {
    if (typeof child === "string" && child.length >= SHORTEST_ATTACHED) this.addText(child, holder, name);
    else if (!isObject(child)) this.bytes += sizeOfPrimitive(child);
    else if (child !== this.owner && child !== this.root) (this.objects ??= new Set()).add(child);
  }

  private addText(text: string, holder?: object, name?: string | number): void {
    const copy = text.length > LONG_TEXT ? this.addLongText(text) : this.addNewText(text);
    if (this.bytes <= this.room && !(holder && replace(holder, name!, copy))) detachInPlace(text, copy);
  }

  /** Equal long strings count once, and are made one. */
  private addLongText(text: string): string {
    const copies = (this.copies ??= new Map<string | bigint, string>());
    const key = copies.size < MOST_COMPARED || copies.has(text) ? text : hashable(text);
    let copy = copies.get(key);
    if (copy === undefined) copies.set(key, (copy = this.addNewText(text)));
    return copy;
  }

  private addNewText(text: string): string {
    return (this.bytes += sizeOfPrimitive(text)) <= this.room ? detached(text) : text;
  }

  private addContent(object: object): void {
    const { base, custom, hidden } = kindOf(object);
    if (base === "Array") this.addItems(object as unknown[]);
    else if (base === "Map" || base === "Set") this.addMembers(object as Map<unknown, unknown>);
    else if (base === "View") this.addView(object as Uint8Array);
    else if (base === "ArrayBuffer") this.bytes += COLLECTION + (object as ArrayBuffer).byteLength;
    else {
      this.bytes += base === "Object" && !hidden ? OBJECT_HEADER : COLLECTION;
      this.addFields(object, base === "Object" && !custom ? Object.keys(object) : Object.getOwnPropertyNames(object));
    }
  }

  private addItems(array: unknown[]): void {
    const { length } = array;
    const items = withoutLongGaps(array);
    const holder = items === array ? array : undefined;
    for (let i = 0; i < items.length; i++) this.add(items[i], holder, i);
    this.bytes += ARRAY_HEADER + (length > LONGEST_FLAT && !holder ? TABLE_SLOT * items.length : POINTER * length);
    // The match of a regular expression holds all the text that was searched.
    if ("input" in array) this.addFields(array, ["input", "groups"]);
  }

  private addMembers(collection: Map<unknown, unknown>): void {
    collection.forEach((item, key) => {
      this.add(item);
      if (key !== item) this.add(key);
    });
    this.bytes += COLLECTION + TABLE_SLOT * collection.size;
  }

  private addView({ buffer, byteLength }: Uint8Array): void {
    this.bytes += COLLECTION;
    if (buffer.byteLength > BUFFER_POOL) return this.add(buffer);
    this.bytes += byteLength;
    if (byteLength === buffer.byteLength) return;
    (this.pools ??= []).push(buffer);
    this.pooledBytes += byteLength;
  }

  private addFields(object: object, names: string[]): void {
    const isTable = names.length > MOST_INLINE_PROPERTIES;
    for (let i = 0; i < names.length; i++) {
      const name = names[i]!;
      // A getter is not run: it may throw, do work, or give a new object each time, without end.
      this.add(Object.getOwnPropertyDescriptor(object, name)?.value, object, name);
      this.bytes += isTable ? TABLE_SLOT + sizeOfPrimitive(name) : POINTER;
    }
  }
}

let isProxy: ((value: object) => boolean) | undefined;

/** Puts an equal string in the place of another. Only a proxy could tell, so where one can be known it is left alone. */
function replace(holder: object, name: string | number, text: string): boolean {
  try {
    isProxy ??= builtin("util")?.types.isProxy ?? (() => false);
    return !isProxy(holder) && Reflect.set(holder, name, text);
  } catch {
    return false;
  }
}

export function sizeOfPrimitive(value: unknown): number {
  if (typeof value === "string") {
    const { length } = value;
    if (length > SHORT_STRING && needsTwoBytes(value)) return STRING_HEADER + 2 * length;
    return STRING_HEADER + (length > LONG_TEXT ? length : (length * BYTES_PER_CHARACTER) | 0);
  }
  if (typeof value === "number") return (value | 0) === value ? 0 : BOXED_NUMBER;
  if (typeof value === "bigint") return BOXED_NUMBER + (value.toString(16).length >> 1);
  return typeof value === "function" ? COLLECTION : 0;
}
