// How an instance is known in every process: by its class name and its own fields. Persistent keys derive from this.
import { sharedByCopies } from "../../base/copies.js";
import { flatten, type Reading } from "../../keys/flatten.js";
import { identityOf } from "../../keys/identity.js";
import { digestPath } from "../../paths/path.js";
import { defineField, type FieldName } from "../../values/fields.js";
import { isObject, kindOf } from "../../values/kinds.js";
import { HOLDERS_OF_TEXT } from "../fields/field-survey.js";
import type { Observations } from "../fields/observations.js";
import { classOf, isPlain, isService } from "../fields/properties.js";
import { nestedText } from "./nested-text.js";

/** The value of a field at one time. Fields that hold a string are never frozen, as `describe` reads them afresh. */
export interface FrozenField {
  readonly digest: string;
  /** The strings that were inside the value (`nestedText`), or `undefined` if it was too large to search. */
  readonly text: string | undefined;
  /** A copy of the value if it was a small plain object, and otherwise the value itself. */
  readonly value: unknown;
  /** The identities of the objects and functions in it that are not data. */
  readonly services: readonly number[];
}

export type FrozenFields = ReadonlyMap<FieldName, FrozenField>;

/**
 * An instance's fields as they were at its first cached call. A field that is set later is added when another cached
 * method is first called.
 */
export interface Snapshot {
  readonly fields: FrozenFields;
  /** The identities of its class and of its services. */
  readonly services: string;
}

/** The latest snapshot of each instance, which all of its cached methods build on. */
const snapshots = sharedByCopies("instances", () => new WeakMap<object, Snapshot>());

/** Call this before a method first runs on `self`, so that a field which the method sets does not change its keys. */
export function takeSnapshot(self: object, reading: Reading): Snapshot {
  // The first cached call may have come before all fields were set, as from the constructor of a superclass.
  const earlier = snapshots.get(self);
  const fields = new Map(earlier?.fields);
  for (const name of fieldNames(self)) {
    const frozen = fields.has(name) ? undefined : freeze(self, name, reading);
    if (frozen) fields.set(name, frozen);
  }
  // A service that came later was most likely made on first use, and does not set this instance apart.
  const services =
    earlier?.services ?? [identityOf(classOf(self)), ...[...fields.values()].flatMap((field) => field.services)].join();
  const snapshot = { fields, services };
  snapshots.set(self, snapshot);
  return snapshot;
}

export function freeze(self: object, name: FieldName, reading: Reading): FrozenField | undefined {
  const value = fieldValue(self, name);
  if (typeof value === "string" || value === undefined) return undefined;
  const services: number[] = [];
  const onService = (service: WeakKey): void => void services.push(service === self ? 0 : identityOf(service));
  const digest = digestPath("", flatten([value], { ...reading, onService }));
  const text = nestedText(value);
  return { digest, text, services, value: text === undefined ? value : plainCopy(value) };
}

/**
 * An object of the same class as `self`, with the snapshot's fields. String fields are missing, as they are not frozen.
 */
export function asItWas(self: object, { fields }: Snapshot): object {
  const copy = Object.create(Object.getPrototypeOf(self) as object | null) as object;
  for (const [name, { value }] of fields) {
    if (!Object.getOwnPropertyDescriptor(self, name)?.get) defineField(copy, name, value, true);
  }
  return copy;
}

/**
 * The key material of an instance: its class name and its fields. A string, such as a URL or a token, counts as it is
 * now. Other data counts as it is in `fields`, so that a rising counter does not change the key.
 */
export function describe(self: object, fields: FrozenFields): unknown[] {
  const description: unknown[] = ["instance", className(self)];
  for (const name of fieldNames(self)) {
    const value = fieldValue(self, name);
    const frozen = fields.get(name);
    if (typeof value === "string") description.push(String(name), true, value);
    else if (frozen) description.push(String(name), false, frozen.digest);
    const atFirst = frozen ? frozen.text : "";
    if (typeof value === "string" || atFirst === undefined) continue;
    // A login may also set `this.headers.authorization`, or replace `this.session`.
    const now = isObject(value) ? nestedText(value) : "";
    if (now !== atFirst) description.push(String(name), null, now);
  }
  return description;
}

/** Makes `seen` notice any change to what `describe` reads. */
export function observeText(self: object, fields: FrozenFields, seen: Observations): void {
  const listed = new Set<FieldName>(seen.list(self).map(([name]) => name));
  for (const name of fieldNames(self)) {
    const value = fieldValue(self, name);
    if (!listed.has(name) && !Object.getOwnPropertyDescriptor(self, name)?.get) seen.read(self, name);
    if (!isObject(value) || (fields.has(name) && fields.get(name)!.text === undefined)) continue;
    if (nestedText(value) === undefined) seen.compute(() => nestedText(value));
    else observeNested(value, seen);
  }
}

function observeNested(value: unknown, seen: Observations): void {
  if (isPlain(value)) for (const [, member] of seen.list(value)) observeNested(member, seen);
  else if (isObject(value) && !isService(value) && HOLDERS_OF_TEXT.includes(kindOf(value).base))
    seen.compute(() => nestedText(value));
}

/** Copies nested plain objects. `nestedText` has walked `value` within its limit, so there is no cycle. */
function plainCopy(value: unknown): unknown {
  if (!isPlain(value)) return value;
  const copy = {};
  for (const name of Object.keys(value)) {
    const property = Object.getOwnPropertyDescriptor(value, name)!;
    Object.defineProperty(
      copy,
      name,
      "value" in property ? { ...property, value: plainCopy(property.value) } : property,
    );
  }
  return copy;
}

export function fieldNames(self: object): FieldName[] {
  if (typeof self !== "function") {
    return [...Object.getOwnPropertyNames(self).sort(), ...Object.getOwnPropertySymbols(self)];
  }
  // Static fields are inherited.
  const names: string[] = [];
  for (const name in self) names.push(name);
  return names.sort();
}

/** For an instance's own getter this returns the function and does not run it, since it may be the cached getter. */
export function fieldValue(self: object, name: FieldName): unknown {
  const field = Object.getOwnPropertyDescriptor(self, name);
  return field ? (field.get ?? field.value) : Reflect.get(self, name);
}

export function className(self: object): string {
  return typeof self === "function" ? self.name : kindOf(self).name;
}
