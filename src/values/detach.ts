/*
 * V8 makes a part of a string by pointing into the whole, and joins strings by pointing at both. So a title that was
 * cut from a page keeps the page alive, and no program can ask whether it does. Whoever keeps a string for long, and
 * wants to know what that costs, must first give it characters of its own.
 */
import { isList, type Path, type Token } from "../paths/path.js";
import { LONGEST_HASHED } from "../paths/text-map.js";

/** V8 copies a shorter string when it makes it. */
export const SHORTEST_ATTACHED = 13;
/** A part of a two-byte string takes two bytes a character whatever it holds. Past this length that is worth undoing. */
export const LONG_TEXT = 128;

const { Buffer, WeakRef } = globalThis as Partial<typeof globalThis>;
const NO_PROPERTIES = {};

/** The latest long copy, so that results which all hold one document go on sharing it. */
let latest: WeakRef<{ text: string }> | undefined;

export function needsTwoBytes(text: string): boolean {
  return /[\u0100-\uffff]/.test(text);
}

/** An equal string that keeps no other alive. */
export function detached(text: string): string {
  if (text.length < SHORTEST_ATTACHED) return text;
  if (text.length <= LONG_TEXT) return copyOf(text);
  let holder = latest?.deref();
  if (holder === undefined) {
    holder = { text: "" };
    latest = WeakRef && new WeakRef(holder);
  }
  if (holder.text !== text) {
    holder.text = Buffer && !needsTwoBytes(text) ? Buffer.from(text, "latin1").toString("latin1") : copyOf(text);
  }
  return holder.text;
}

/**
 * Frees `text` itself, wherever it is held, at several times the cost of a copy. V8 keeps one string for each name of a
 * property, and points any other that is used as that name at it.
 */
export function detachInPlace(text: string, copy: string): void {
  // The first to be used gives the characters, and the copy may have them in half the bytes.
  if (text.length > LONG_TEXT) Reflect.get(NO_PROPERTIES, copy);
  Reflect.get(NO_PROPERTIES, text);
}

/** As `detached`, but whoever still has `text` can be compared with the result without reading either. */
export function detachedAlike(text: string): string {
  const copy = detached(text);
  if (text.length < SHORTEST_ATTACHED || text.length > LONGEST_HASHED) return copy;
  detachInPlace(text, copy);
  return text;
}

/** A list is changed in place, to equal strings, so that those who share it go on sharing it. */
export function detachedPath<Tokens extends Path>(path: Tokens, detach: (text: string) => string): Tokens {
  if (!isList(path)) return typeof path === "string" ? (detach(path) as Tokens) : path;
  for (let i = 0; i < path.length; i++)
    if (typeof path[i] === "string") (path as Token[])[i] = detach(path[i] as string);
  return path;
}

function copyOf(text: string): string {
  const joined = text[0] + text.slice(1);
  // Reading a joined string copies its parts into one. The comparison keeps a compiler from leaving that out.
  return joined.charCodeAt(0) === text.charCodeAt(0) ? joined : text;
}
