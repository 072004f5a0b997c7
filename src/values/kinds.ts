// What an object is made of. Keys, copies, sizes and the codec all read objects through this one classification.
import { libraryTypeOf, type LibraryType, type Members } from "../guesses/libraries.js";
import { looksUpItsState, usesPrivateState } from "../guesses/private-state.js";
import { isNative, sourceOf } from "../guesses/source-text.js";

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
  /** Whether an instance that has no fields is likely to keep its state elsewhere. */
  readonly indirect?: boolean;
  /** Set if libraries.ts can read it, hidden or not. A subclass has the very object that its superclass has. */
  readonly libraryType?: LibraryType | undefined;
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
export const OPAQUE: Kind = { ...BARE, base: "Opaque", custom: true, hidden: true };
const kinds = new WeakMap<object, Kind>();

export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** Goes by the prototype alone. Whoever goes on to read the content asks `contentKindOf`. */
export function kindOf(value: object): Kind {
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === Object.prototype ? PLAIN : kindOfInstances(prototype);
}

export function kindOfInstances(prototype: object | null): Kind {
  if (prototype === null) return BARE;
  let kind = kinds.get(prototype);
  if (kind !== undefined) return kind;
  // Parsers make dictionaries on an empty prototype. It is not remembered, since it may yet be given defaults.
  if (Object.getPrototypeOf(prototype) === null && Reflect.ownKeys(prototype).length === 0) return BARE;
  kinds.set(prototype, (kind = classify(prototype)));
  return kind;
}

/** Whether `kind`, which is that of the instances of `prototype`, is a subclass of a library's type. */
export function extendsLibraryType(prototype: object, kind: Kind): boolean {
  return kindOf(prototype).libraryType === kind.libraryType;
}

function classify(prototype: object): Kind {
  const members = Object.getOwnPropertyDescriptors(prototype) as Members;
  const inherited = kindOf(prototype);
  const kind = classifyByConstructor(prototype, members, inherited);
  const libraryType = libraryTypeOf(members, inherited.libraryType);
  return libraryType ? { ...kind, libraryType, hidden: kind.hidden || libraryType.library === "Temporal" } : kind;
}

function classifyByConstructor(prototype: object, members: Members, inherited: Kind): Kind {
  const type: unknown = members["constructor" as string]?.value;
  // Made by Object.create: whatever it holds is inherited state, which no field shows.
  if (typeof type !== "function" || type.prototype !== prototype) return { ...inherited, custom: true, hidden: true };
  // A fake clock installs a subclass of Date, and its instances are meant as plain dates.
  if (inherited.base === "Date" && (prototype === Date.prototype || Object.hasOwn(type, "isFake"))) return inherited;
  const name = String(type.name);
  const base = baseNamed(name);
  // Node.js writes Blob, DOMException and their like in JavaScript, and hides their state differently in each version.
  const ofPlatform =
    isNative(type) || ((base || members[Symbol.toStringTag]) && type === Reflect.get(globalThis, name));
  if (ofPlatform) return base ? { ...PLAIN, base, builtinName: name, name } : { ...OPAQUE, name };

  const source = sourceOf(type);
  const methods = Object.values(members).map((member): unknown => member!.get ?? member!.value);
  const code = source.startsWith("class")
    ? source
    : methods
        .filter((m) => typeof m === "function")
        .map(sourceOf)
        .join("\n");
  const hides = usesPrivateState(code);
  return {
    ...inherited,
    name,
    custom: true,
    hidden: inherited.hidden || hides,
    source: source + inherited.source,
    indirect: inherited.indirect || looksUpItsState(code),
    // The classes that mongoose derives only seem to hide something.
    libraryType: hides && inherited.libraryType?.library !== "Document" ? undefined : inherited.libraryType,
  };
}
