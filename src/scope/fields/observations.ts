import { mayRunGetter, propertyOf } from "./properties.js";

type Fields = Record<PropertyKey, unknown>;

interface SeenFields {
  readonly holder: Fields;
  readonly names: readonly string[];
  readonly values: readonly unknown[];
  /** For each field, whether it is a number or a boolean that was only listed and never `read`, and so may change. */
  readonly loose: boolean[];
  readonly earlier: SeenFields | undefined;
}

/** What `read` gives for a property that cannot be read without doing work, such as a getter's. */
export const NOT_READ = Symbol("not read");

/**
 * A record of every property that was read to work out a scope, with its value. While `hold()` finds the same values
 * the scope is still right, and checking them is much faster than working it out again.
 */
export class Observations {
  /** Flat triples: an object, the name of a property, and the value that was read there. */
  private readonly reads: unknown[] = [];
  private latestListing: SeenFields | undefined = undefined;
  private tests: (() => boolean)[] | undefined = undefined;

  read(holder: object, name: PropertyKey): unknown {
    const property = propertyOf(holder, name);
    if (property && !("value" in property) && !mayRunGetter(property)) return NOT_READ;
    try {
      const value = (holder as Fields)[name];
      // A proxy may make up a new answer each time, or refuse a name that it does not know.
      if (!Object.is(value, (holder as Fields)[name])) return NOT_READ;
      this.keep(holder, name, value);
      return value;
    } catch {
      return NOT_READ;
    }
  }

  /**
   * Returns the enumerable fields of `holder` except getters, and records them, so that `hold()` notices one that is
   * added, deleted or changed. A number or a boolean may be a counter, and can change unnoticed unless it is also
   * `read`.
   */
  list(holder: object): [name: string, value: unknown][] {
    const names: string[] = [];
    for (const name in holder) names.push(name);
    const fields: [string, unknown][] = [];
    for (const name of names) {
      const property = propertyOf(holder, name);
      if (property && "value" in property) fields.push([name, property.value]);
    }
    if (fields.length === names.length) {
      if (this.listingOf(holder)) return fields;
      const values = fields.map(([, value]) => value);
      const loose = values.map(mayBeLoose);
      this.latestListing = { holder: holder as Fields, names, values, loose, earlier: this.latestListing };
      // Earlier reads of these fields move into the listing, so that `hold()` checks each field only once.
      const { reads } = this;
      for (let i = reads.length - 3; i >= 0; i -= 3) {
        const at = reads[i] === holder ? names.indexOf(reads[i + 1] as string) : -1;
        if (at < 0) continue;
        loose[at] = false;
        reads.splice(i, 3);
      }
    } else {
      for (const [name] of fields) this.read(holder, name);
      this.compute(() => Object.keys(holder).length);
    }
    return fields;
  }

  /**
   * Records a value that is not in a property, such as the content of a `Headers`. `hold()` runs `compute` again at
   * each call and compares with `Object.is`, so it must return a primitive.
   */
  compute<Value>(compute: () => Value): Value {
    const value = compute();
    (this.tests ??= []).push(() => Object.is(compute(), value));
    return value;
  }

  hold(): boolean {
    const { reads, tests } = this;
    try {
      if (reads.length > 0 && !areAsRead(reads)) return false;
      for (let listing = this.latestListing; listing !== undefined; listing = listing.earlier) {
        if (!isAsListed(listing)) return false;
      }
      return tests === undefined || allPass(tests);
    } catch {
      // A getter that worked before may throw now, as `this.user.id` does after a logout. That counts as a change.
      return false;
    }
  }

  /**
   * Writes the recorded values back into their objects, except under the names that `isSpared` picks. Returns a
   * function that restores the newer values.
   */
  rewind(isSpared: (name: string) => boolean): () => void {
    const all = [...this.reads];
    for (let listing = this.latestListing; listing; listing = listing.earlier) {
      const { holder, names, values, loose } = listing;
      names.forEach((name, i) => loose[i] || all.push(holder, name, values[i]));
    }
    const undoes: (() => void)[] = [];
    for (let i = 0; i < all.length; i += 3) {
      const [holder, name, then] = all.slice(i, i + 3) as [Fields, string, unknown];
      // No getter or setter is run.
      const { writable, value: now } = Object.getOwnPropertyDescriptor(holder, name) ?? {};
      if (!writable || Object.is(now, then) || isSpared(String(name))) continue;
      holder[name] = then;
      undoes.push(() => Object.is(holder[name], then) && (holder[name] = now));
    }
    return () => undoes.forEach((undo) => undo());
  }

  private keep(holder: object, name: PropertyKey, value: unknown): void {
    const listing = this.listingOf(holder);
    if (listing?.names.includes(name as string)) listing.loose[listing.names.indexOf(name as string)] = false;
    else this.reads.push(holder, name, value);
  }

  private listingOf(holder: object): SeenFields | undefined {
    let listing = this.latestListing;
    while (listing && listing.holder !== holder) listing = listing.earlier;
    return listing;
  }
}

function areAsRead(reads: readonly unknown[]): boolean {
  for (let i = 0; i < reads.length; i += 3) {
    if (!Object.is((reads[i] as Fields)[reads[i + 1] as string], reads[i + 2])) return false;
  }
  return true;
}

/** V8 steps through the fields of an object with `for in` several times as fast as it looks them up by name. */
function isAsListed(listing: SeenFields): boolean {
  const { holder, names, values } = listing;
  let i = 0;
  for (const name in holder) {
    if (name !== names[i]) return false;
    const value = holder[name];
    if (!Object.is(value, values[i]) && !(listing.loose[i] && mayBeLoose(value))) return false;
    i++;
  }
  return i === names.length;
}

function mayBeLoose(value: unknown): boolean {
  return typeof value === "number" || typeof value === "boolean";
}

function allPass(tests: readonly (() => boolean)[]): boolean {
  return tests.every((test) => test());
}
