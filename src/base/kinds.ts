// What an object is made of. Keys, copies, sizes and the codec all read objects through this one classification.
import { builtin } from "./platform.js";

/** The built-in that holds an object's content. An "Opaque" one, such as a promise, does not show it. */
export type Base =
  | "Object"
  | "Array"
  | "Date"
  | "RegExp"
  | "Map"
  | "Set"
  | "URL"
  | "URLSearchParams"
  | "Headers"
  | "Error"
  | "Boxed"
  | "ArrayBuffer"
  | "View"
  | "Opaque";

export interface Kind {
  readonly base: Base;
  /** The nearest built-in class, such as "TypeError" or "Buffer". Empty if the prototypes do not lead to one. */
  readonly builtinName: string;
  /** The object's own class. */
  readonly name: string;
  /** False for the built-ins themselves, of whichever realm. */
  readonly custom: boolean;
  /** Whether it has state that no code outside its class can read. */
  readonly hidden: boolean;
  /** The source of its classes, down to the built-in. */
  readonly source: string;
}

const BASES: [RegExp, Base | undefined][] = [
  [/^(Object|Array|Date|RegExp|Map|Set|URL|URLSearchParams|Headers)$/, undefined],
  [/^(Aggregate|Eval|Range|Reference|Syntax|Type|URI)?Error$/, "Error"],
  [/^(Number|String|Boolean|BigInt|Symbol)$/, "Boxed"],
  [/^(Shared)?ArrayBuffer$/, "ArrayBuffer"],
  [/^(Buffer|DataView|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/, "View"],
];

export function baseNamed(name: string): Base | undefined {
  const row = BASES.find(([names]) => names.test(name));
  return row && (row[1] ?? (name as Base));
}

const PLAIN: Kind = { base: "Object", builtinName: "Object", name: "Object", custom: false, hidden: false, source: "" };
const BARE: Kind = { ...PLAIN, builtinName: "", name: "" };
const kinds = new WeakMap<object, Kind>();

export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

export function kindOf(value: object): Kind {
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === Object.prototype ? PLAIN : kindOfInstances(prototype);
}

export function kindOfInstances(prototype: object | null): Kind {
  if (prototype === null) return BARE;
  let kind = kinds.get(prototype);
  if (kind === undefined) kinds.set(prototype, (kind = classify(prototype)));
  return kind;
}

export function sourceOf(fn: unknown): string {
  return Function.prototype.toString.call(fn);
}

export function isNative(fn: unknown): boolean {
  return /\{\s*\[native code\]\s*\}$/.test(sourceOf(fn));
}

function classify(prototype: object): Kind {
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype));
  const type: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  const parent = (): Kind => kindOfInstances(Object.getPrototypeOf(prototype) as object | null);
  if (typeof type !== "function") {
    // Made by Object.create: whatever it holds is inherited state, which no field shows.
    return members.length === 0 ? parent() : { ...parent(), custom: true, hidden: true };
  }
  // A fake clock installs a subclass of Date, and its instances are meant as plain dates.
  const name = type === Date ? "Date" : String(type.name);
  const base = baseNamed(name);
  if (base && (isNative(type) || type === Reflect.get(globalThis, name))) {
    return { ...PLAIN, base, builtinName: name, name };
  }
  if (isNative(type)) return { ...BARE, base: "Opaque", name, custom: true, hidden: true };

  const inherited = parent();
  const source = sourceOf(type);
  const code = source.startsWith("class")
    ? source
    : [
        source,
        ...members
          .map((m) => m.get ?? m.value)
          .filter((m) => typeof m === "function")
          .map(sourceOf),
      ].join("\n");
  const hidden = inherited.hidden || usesPrivateState(code);
  return { ...inherited, name, custom: true, hidden, source: source + inherited.source };
}

// What tsc, esbuild, SWC and Babel make of a #private field, and the hand-written WeakMap that they imitate.
const COMPILED_PRIVATE =
  /classPrivateField|class_private_field|__private(Get|Set|Wrapper)|(?<!Reflect)\.get\(this\s*\)/;

function usesPrivateState(code: string): boolean {
  if (COMPILED_PRIVATE.test(code)) return true;
  const methods = new Set(Array.from(code.matchAll(/(?<!\.)#([\p{IDC}$]+)\s*\(/gu), (match) => match[1]));
  return Array.from(code.matchAll(/\.#([\p{IDS}$_][\p{IDC}$]*)/gu)).some((match) => !methods.has(match[1]));
}

/**
 * The own properties of `value` beside its built-in content. For errors and instances of classes that includes those
 * which are not enumerable, as their methods can depend on them.
 */
export function fieldsOf(value: object, kind: Kind): (string | symbol)[] {
  const { base } = kind;
  // These keep their internals in properties on some versions of Node.js.
  if (!kind.custom && (base === "URL" || base === "URLSearchParams" || base === "Headers")) return [];
  const everyField = kind.custom ? base === "Object" || base === "Error" : base === "Error";
  if (everyField) return Reflect.ownKeys(value);
  const names: (string | symbol)[] = enumerableNames(value, base);
  for (const symbol of Object.getOwnPropertySymbols(value)) if (isEnumerable(value, symbol)) names.push(symbol);
  return names;
}

export function isEnumerable(value: object, name: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(value, name);
}

/** Up to this many elements, listing a typed array's indexes is cheaper than asking whether it has other properties. */
const SHORT_VIEW = 16;

function enumerableNames(value: object, base: Base): string[] {
  if (base !== "Array" && base !== "View" && base !== "Boxed") return Object.keys(value);
  const view = value as Uint8Array;
  if (base === "View" && view.length > SHORT_VIEW && builtin("util")?.isDeepStrictEqual(view, view.subarray()))
    return [];
  const names = Object.keys(value);
  // Indexes are listed first.
  let first = names.length;
  while (first > 0 && !isIndex(names[first - 1]!)) first--;
  return names.slice(first);
}

function isIndex(name: string): boolean {
  const index = Number(name) >>> 0;
  return String(index) === name && index !== 2 ** 32 - 1;
}

export function bytesOf(value: ArrayBufferLike | ArrayBufferView): Uint8Array {
  return ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value);
}
