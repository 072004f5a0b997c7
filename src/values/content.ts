// Takes the content out of a built-in, and makes a built-in from it again. Copies and the codec share these rules.
import { isEnumerable, isIndex } from "./fields.js";
import { kindOf, OPAQUE, type Base, type Kind } from "./kinds.js";

/** The kind of `value`, which is opaque if it is not what its prototype says: `Math`, or a proxy of a date. */
export function contentKindOf(value: object): Kind {
  const kind = kindOf(value);
  if (kind.indirect && kind.base === "Object" && Reflect.ownKeys(value).length === 0) return { ...kind, hidden: true };
  return isGenuine(value, kind) ? kind : { ...OPAQUE, name: kind.name };
}

function isGenuine(value: object, kind: Kind): boolean {
  const { base } = kind;
  if (base === "Array") return Array.isArray(value);
  if (base === "View") return ArrayBuffer.isView(value);
  if (base === "Object") {
    return (
      kind.custom ||
      Object.prototype.toString.call(value) === "[object Object]" ||
      isEnumerable(value, Symbol.toStringTag)
    );
  }
  try {
    // Both throw for an object without the built-in's internal slots.
    if (base === "Map" || base === "Set") void (value as Set<unknown>).size;
    else contentOf(value, kind);
    return true;
  } catch {
    return false;
  }
}

/** Visits what an array, a map or a set holds, whichever methods a subclass overrides. Other kinds hold nothing. */
export function forEachItem(value: object, { base, custom }: Kind, visit: (item: unknown, key: unknown) => void): void {
  if (base === "Array") {
    const items = value as unknown[];
    let index = 0;
    for (; index < items.length && index in items; index++) visit(items[index], index);
    // Stepping through holes could take four billion steps.
    if (index < items.length)
      for (const name of Object.keys(items).slice(index)) if (isIndex(name)) visit(items[+name], +name);
  } else if (base === "Map" || base === "Set") {
    // A reactive proxy works only through its own method.
    ((custom ? globalThis[base].prototype : value) as Map<unknown, unknown>).forEach.call(value, visit);
  }
}

/** The content of a built-in that holds no other objects: primitives, bytes, or lists of strings. */
export function contentOf(value: object, { base, builtinName }: Kind): unknown {
  switch (base) {
    case "Date":
      return Date.prototype.getTime.call(value);
    case "RegExp":
      return [(value as RegExp).source, (value as RegExp).flags, (value as RegExp).lastIndex];
    case "URL":
      return (value as URL).href;
    case "URLSearchParams":
    case "Headers":
      return [...(value as Iterable<[string, string]>)];
    case "Boxed":
      return (Reflect.get(globalThis, builtinName) as typeof Object).prototype.valueOf.call(value);
    case "ArrayBuffer":
      // A detached buffer is empty, and cannot be viewed.
      return (value as ArrayBuffer).byteLength ? new Uint8Array(value as ArrayBuffer) : new Uint8Array();
    case "View": {
      const { buffer, byteOffset, byteLength } = value as Uint8Array;
      return byteLength ? new Uint8Array(buffer, byteOffset, byteLength) : new Uint8Array();
    }
    default:
      return undefined;
  }
}

/** The built-in `name` with this content. Arrays, maps and sets come empty, and nothing has fields yet. */
export function rebuild(base: Base, name: string, content: unknown): object {
  if (base === "Object") return name === "" ? (Object.create(null) as object) : {};
  const Type = Reflect.get(globalThis, name) as new (...args: unknown[]) => object;
  switch (base) {
    case "Array":
      return [];
    case "RegExp": {
      const [source, flags, lastIndex] = content as [string, string, number];
      return Object.assign(new RegExp(source, flags), { lastIndex });
    }
    case "Boxed":
      return Object(content) as object;
    case "Error": {
      const error = name === "AggregateError" ? new Type([]) : new Type();
      for (const field of Reflect.ownKeys(error)) Reflect.deleteProperty(error, field);
      return error;
    }
    case "ArrayBuffer": {
      const buffer = new Type((content as Uint8Array).length) as ArrayBuffer;
      new Uint8Array(buffer).set(content as Uint8Array);
      return buffer;
    }
    case "View": {
      const { buffer } = new Uint8Array(content as Uint8Array);
      return name === "Buffer" ? (Type as typeof Buffer).from(buffer) : new Type(buffer);
    }
    default:
      return new Type(content);
  }
}

/** Undoes one visit of `forEachItem`, on what `rebuild` made. */
export function addItem(target: object, base: Base, item: unknown, key: unknown): void {
  if (base === "Set") (target as Set<unknown>).add(item);
  else if (base === "Map") (target as Map<unknown, unknown>).set(key, item);
  else (target as unknown[])[key as number] = item;
}
