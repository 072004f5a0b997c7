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

/** Settings and headers are smaller than this. What is larger is a table of data, too costly to read at each call. */
export const MOST_FIELDS = 100;

export const HOLDERS_OF_TEXT = ["URL", "URLSearchParams", "Headers"];

/** One value that a result depends on. An object counts as itself, whatever is in it. */
export interface Fact {
  /** The receiver's field that it is in. */
  readonly field: FieldName;
  readonly value: unknown;
  /**
   * A "shape" lists the names in a plain object. An "indirect" one is not in the receiver's data as a key spells it: it
   * is in a service, or behind a getter, or is the order of a query.
   */
  readonly type: "data" | "indirect" | "shape";
}

/** By where they are, as in "this.options.url". */
export type Facts = Map<string, Fact>;

/** The places at which `now` differs from `before`. */
export function changesBetween(before: Facts, now: Facts): string[] {
  const places = new Set([...before.keys(), ...now.keys()]);
  return [...places].filter((place) => !Object.is(before.get(place)?.value, now.get(place)?.value));
}

export class FieldSurvey {
  readonly facts: Facts = new Map();
  /** The objects among the facts that are not read whole, and plain objects that hold functions. */
  readonly services = new Map<string, { readonly field: FieldName; readonly value: object }>();
  private field: FieldName = "";
  private type: Fact["type"] = "data";
  /** No source shows that the method reads this field, so what is named like bookkeeping is passed over. */
  private guessed = false;
  private budget = 0;

  /** `isHandle` says whether a field holds no more than what the method would put there on first use. */
  constructor(
    private readonly plan: FieldPlan,
    readonly seen: Observations,
    private readonly isHandle: (place: string, value: unknown) => boolean,
  ) {}

  /** `self` may be a copy of the fields as they once were. */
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
      // A service that the method calls may keep books. One that it only reads is a record, such as a filter.
      if (this.isBookkeeping(next, name, inService && this.plan.uses.reads.has(place))) return;
      const found = this.seen.read(value as object, name);
      if (found === NOT_READ && place === "this") return;
      if (found === NOT_READ) break;
      if (inService || propertyOf(value as object, name)?.get) this.type = "indirect";
      if (this.isHandle((place = next), (value = found))) return;
    }
    // The objects inside a service are its own affair.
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
    // An object with methods keeps books of its own.
    const methods = members.flatMap(([, value]) => (typeof value === "function" ? sourceOf(value) : [])).join();
    for (const [name, value] of members) {
      const inner = `${place}.${name}`;
      if (isTable ? !namesCaller(name) : this.isBookkeeping(inner, name) || this.isHandle(inner, value)) continue;
      if (this.guessed ? writes.has(inner) : uses.overwrites(inner)) continue;
      if (methods && typeof value !== "function" && namesBookkeeping(name)) continue;
      // The method may count in it through a variable, as in `const { stats } = this`.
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
