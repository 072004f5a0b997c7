// Looks at the properties of a user's object without running its code.
import { sourceOf } from "../../guesses/source-text.js";
import { SOURCE } from "../../keys/source.js";
import { isObject, kindOf, kindOfInstances, type Kind } from "../../values/kinds.js";

export interface Property {
  readonly value?: unknown;
  readonly get?: () => unknown;
  readonly set?: (value: never) => void;
}

/** The descriptor of a property, whether it is the holder's own or inherited. */
export function propertyOf(holder: object | null, name: PropertyKey): Property | undefined {
  for (; holder !== null; holder = Object.getPrototypeOf(holder) as object | null) {
    const property = Object.getOwnPropertyDescriptor(holder, name);
    if (property) return property;
  }
  return undefined;
}

/**
 * Whether a getter is safe to run because it only stands for a field: it has a setter, or its whole body is like
 * `return this.#id`. A memoized getter is never run.
 */
export function mayRunGetter({ get, set }: Property): boolean {
  return get !== undefined && !(SOURCE in get) && (set !== undefined || fieldBehind(get) !== undefined);
}

/** What a getter returns, if it does no more than that: "#id" for `get id() { return this.#id; }`. */
export function fieldBehind(get: () => unknown): string | undefined {
  const [, written, compiled] =
    /^[^{]*\{\s*return (?:this\.(#?[\w$.]+)|\S*private_?(?:field_?)?get\w*\((?:this, ?)?([\w$]+)[^()]*\));?\s*\}$/i.exec(
      sourceOf(get),
    ) ?? [];
  return compiled ? `#${compiled}` : written;
}

export function isPlain(value: unknown): value is object {
  return isObject(value) && !kindOf(value).custom && kindOf(value).base === "Object";
}

/** A service is a function or an instance of a class, such as a database client, as opposed to plain data. */
export function isService(value: unknown): value is object {
  return typeof value === "function" || (isObject(value) && kindOf(value).custom);
}

/** What identifies the receiver's class: its prototype, or for a static method the receiver, which is the class. */
export function classOf(self: object): object {
  return typeof self === "function" ? self : ((Object.getPrototypeOf(self) as object | null) ?? Object.prototype);
}

export function kindOfReceiver(self: object): Kind {
  return typeof self === "function" ? kindOfInstances((self.prototype as object | undefined) ?? null) : kindOf(self);
}

/** `start` and its prototypes, nearest first. */
export function lineage(start: object | undefined): object[] {
  const chain: object[] = [];
  for (let link = start; link; link = Object.getPrototypeOf(link) as object | undefined) chain.push(link);
  return chain;
}
