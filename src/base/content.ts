// Takes the content out of a built-in, and makes a built-in from it again. Copies and the codec share these rules.
import { bytesOf, type Base, type Kind } from "./kinds.js";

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
    case "View":
      return bytesOf(value as ArrayBuffer);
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

/** Adds a field without running a setter, even if its name is `__proto__`. */
export function defineField(target: object, name: PropertyKey, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, name, { value, enumerable, writable: true, configurable: true });
}
