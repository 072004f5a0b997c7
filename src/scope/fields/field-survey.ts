// Reads the fields that a plan names, as they are now.
import { countsIn } from "../../guesses/mentions.js";
import { namesBookkeeping, namesCaller } from "../../guesses/names.js";
import { givesOrderMeaning } from "../../guesses/ordered-names.js";
import { sourceOf } from "../../guesses/source-text.js";
import { contentKindOf, contentOf } from "../../values/content.js";
import type { FieldName } from "../../values/fields.js";
import { isObject, kindOf } from "../../values/kinds.js";
import type { FieldPlan } from "./field-plan.js";
import { NOT_READ, type Observations } from "./observations.js";
import { isPlain, isService, propertyOf } from "./properties.js";

/**
 * A plain object is read field by field only if it has fewer fields than this, as settings and headers do. A larger one
 * is taken for a table of data, too costly to read at each call.
 */
export const MOST_FIELDS = 100;

export const HOLDERS_OF_TEXT = ["URL", "URLSearchParams", "Headers"];

/**
 * A fact is one value in the receiver that a result depends on, such as the string in `this.options.url`. If the value
 * is an object, it is compared by identity, so an edit inside it does not change the fact.
 */
export interface Fact {
  /** The receiver's own field that leads to the value: "options" for `this.options.url`. */
  readonly field: FieldName;
  readonly value: unknown;
  /**
   * "data" is a value that is read straight from the receiver or from a plain object in it. A "shape" has the names in
   * a plain object as its value, so that adding or deleting a property is a change. An "indirect" fact is one that the
   * receiver's snapshot (persistent/snapshot.ts) does not show: a value inside a service or behind a getter, or the
   * order of the properties in an object such as `this.sort`.
   */
  readonly type: "data" | "indirect" | "shape";
}

/** Facts by place. A place is the way from the receiver to a value, spelled as in code: "this.options.url". */
export type Facts = Map<string, Fact>;

/** The places at which `now` differs from `before`. */
export function changesBetween(before: Facts, now: Facts): string[] {
  const places = new Set([...before.keys(), ...now.keys()]);
  return [...places].filter((place) => !Object.is(before.get(place)?.value, now.get(place)?.value));
}

export class FieldSurvey {
  readonly facts: Facts = new Map();
  /**
   * What `searchServices` will look into, by place: the objects and functions that are facts by identity alone, and
   * plain objects that hold functions.
   */
  readonly services = new Map<string, { readonly field: FieldName; readonly value: object }>();
  private field: FieldName = "";
  private type: Fact["type"] = "data";
  /**
   * True while following fields that the method is not seen to read, but might. Among those, names that sound like
   * bookkeeping, such as `requestCount`, are skipped.
   */
  private guessed = false;
  private budget = 0;

  /** `isHandle` picks the fields to skip because the method fills them itself. See `Handle` in followed-fields.ts. */
  constructor(
    private readonly plan: FieldPlan,
    readonly seen: Observations,
    private readonly isHandle: (place: string, value: unknown) => boolean,
  ) {}

  /** Collects the facts of `self`, which is the receiver or a copy of it as it once was (`asItWas`). */
  of(self: object): this {
    const { reads, callerFields, uses } = this.plan;
    for (const [path, onlyAdds] of reads) this.follow(self, path, onlyAdds);
    this.guessed = true;
    if (uses.open) this.seen.compute(() => Reflect.ownKeys(self).length);
    const guesses = uses.open ? Reflect.ownKeys(self) : callerFields ? Object.keys(self).filter(namesCaller) : [];
    for (const name of new Set([...guesses, ...(callerFields ?? [])])) {
      const place = `this.${String(name)}`;
      const isMethod =
        typeof propertyOf(self, name)?.value === "function" && !Object.keys(self).includes(name as string);
      if (name !== "prototype" && !isMethod && !uses.writes.has(place)) this.follow(self, [name], false);
    }
    return this;
  }

  private follow(self: object, path: readonly FieldName[], onlyAdds: boolean): void {
    this.field = path[0]!;
    this.type = "data";
    this.budget = MOST_FIELDS;
    let place = "this";
    let value: unknown = self;
    let inService = false;
    for (const name of path) {
      if (place !== "this" && !isPlain(value)) {
        if (!isService(value)) break;
        if (!inService) this.add(place, value);
        inService = true;
      }
      const next = `${place}.${String(name)}`;
      // A service whose methods are called may count those calls, so names such as `requestCount` are skipped in it. In
      // an object that is only read, such as a filter, every name counts.
      if (this.isBookkeeping(next, name, inService && this.plan.uses.reads.has(place))) return;
      const found = this.seen.read(value as object, name);
      if (found === NOT_READ && place === "this") return;
      if (found === NOT_READ) break;
      if (inService || propertyOf(value as object, name)?.get) this.type = "indirect";
      if (this.isHandle((place = next), (value = found))) return;
    }
    // Inside a service only primitives become facts: `this.config.locale` does, and the object `this.db.pool` does not.
    if (
      isObject(value)
        ? !inService && (!onlyAdds || isService(value) || isPlain(value))
        : !inService || typeof value !== "function"
    ) {
      this.add(place, value);
    }
  }

  private isBookkeeping(place: string, name: FieldName, inBusyService = false): boolean {
    const { uses, tallies } = this.plan;
    if (uses.writes.get(place) === "tally" || tallies.has(place)) return true;
    return (this.guessed || inBusyService) && namesBookkeeping(String(name));
  }

  private add(place: string, value: unknown): void {
    const { field, type, seen } = this;
    if (value === undefined || value === NOT_READ) return;
    if (isPlain(value) && (this.budget -= Object.keys(value).length) > 0) return this.addMembers(place, value);
    if (isObject(value) && !isService(value) && [...HOLDERS_OF_TEXT, "Date"].includes(contentKindOf(value).base)) {
      const content = (): unknown => contentOf(value, kindOf(value));
      const text = seen.compute(() => (kindOf(value).base === "Date" ? content() : JSON.stringify(content())));
      return void this.facts.set(place, { field, type, value: text });
    }
    this.facts.set(place, { field, type, value });
    if (Object(value) === value) this.services.set(place, { field, value: value as object });
  }

  private addMembers(place: string, holder: object): void {
    const { field, seen } = this;
    const { uses } = this.plan;
    const { writes, text } = uses;
    const isTable = writes.get(place) === "fill";
    const names: string[] = [];
    const members = seen.list(holder);
    // The object's own methods may update its counters, so their source is searched along with the memoized method's.
    const methods = members.flatMap(([, value]) => (typeof value === "function" ? sourceOf(value) : [])).join();
    for (const [name, value] of members) {
      const inner = `${place}.${name}`;
      if (isTable ? !namesCaller(name) : this.isBookkeeping(inner, name) || this.isHandle(inner, value)) continue;
      if (this.guessed ? writes.has(inner) : uses.overwrites(inner)) continue;
      if (methods && typeof value !== "function" && namesBookkeeping(name)) continue;
      // A counter may be raised through a variable, as in `const { stats } = this; stats.sent++`.
      if (typeof value === "number" && countsIn(methods + text, name)) continue;
      if (typeof value === "number" || typeof value === "boolean") seen.read(holder, name);
      if (typeof value === "function") this.services.set(place, { field, value: holder });
      names.push(name);
      this.add(inner, value);
    }
    const isOrdered = names.length > 1 && place.split(".").some(givesOrderMeaning);
    this.facts.set(place, { field, type: isOrdered ? "indirect" : "shape", value: names.join() });
  }
}
