// Finds each id's result in what a batch function gives.
import { CacheError, show } from "../base/errors.js";
import type { Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { isObject, kindOf } from "../values/kinds.js";

export function isMap(value: unknown): value is Map<unknown, unknown> {
  return isObject(value) && kindOf(value).base === "Map";
}

export function isError(value: unknown): value is Error {
  return isObject(value) && kindOf(value).base === "Error";
}

export function unlessError(result: unknown): unknown {
  if (isError(result)) throw result;
  return result;
}

export type IdOf = (item: unknown) => unknown;

/** How the ids in an answer are matched with those asked for. */
interface Matching {
  readonly idOf: IdOf | undefined;
  readonly pathOf: (id: unknown) => Path;
  /** What `key` and `hash` make of an id, if the function has either. */
  readonly keyOf?: ((id: unknown) => Path | undefined) | undefined;
  /** Its callers get a Map of their own ids, so the function's must have no other keys. */
  readonly rebuildsMaps?: boolean;
}

type Pair = readonly [id: unknown, item: unknown];
type Places = PathIndex<{ path: Path; place: number }>;

/** The distinct ids of one load, which are equal as arguments are. */
export class AskedIds {
  readonly ids: unknown[] = [];
  private readonly places: Places = new PathIndex();

  constructor(
    private readonly functionName: string,
    private readonly matching: Matching,
  ) {}

  /** Gives its place among `ids`. */
  add(id: unknown): number {
    const path = this.matching.pathOf(id);
    const known = this.places.get(path);
    if (known) return known.place;
    this.places.set({ path, place: this.ids.length });
    return this.ids.push(id) - 1;
  }

  /** The results in the order of `ids`. `given` is the copy of them that the function had. */
  resultsIn(answer: unknown, given: readonly unknown[] = this.ids): readonly unknown[] {
    const { ids } = this;
    const { idOf } = this.matching;
    if (isMap(answer)) return this.matched([...answer], this.matching.rebuildsMaps);
    if (!Array.isArray(answer)) throw this.badAnswer(show(answer), "Return an array or a Map");
    const items = answer as unknown[];
    if (idOf) return this.matched(items.flatMap((item): Pair[] => (isAbsent(item) ? [] : [[idOf(item), item]])));

    const remedy = 'Return one for each id in the order asked, or a Map, or set "idOf"';
    if (items.length !== ids.length) throw this.badAnswer(`${items.length} results for ${ids.length} ids`, remedy);
    if (given.length === ids.length && given.some((id, place) => !Object.is(id, ids[place]))) {
      throw this.badAnswer("a list after it had reordered its ids", `Sort a copy of them. ${remedy}`);
    }
    return items;
  }

  private matched(pairs: Pair[], needsOwnIds = false): unknown[] {
    const results = new Array<unknown>(this.ids.length);
    const unasked = this.fill(results, pairs, (id) => this.places.get(this.matching.pathOf(id))?.place);
    if (unasked.length === 0) return results;
    const strays = this.matching.keyOf ? this.fill(results, unasked, this.placesByKey(results)) : unasked;
    if (needsOwnIds && strays.length < unasked.length) {
      throw this.badAnswer("a Map whose keys are not its ids", "Use the ids as they were given");
    }
    for (const [id, item] of strays) {
      if (isError(item)) throw item;
      if (id === undefined) throw this.badAnswer("an item without an id", "Let idOf return it");
    }
    this.checkTypes(results, strays, strays.length === pairs.length);
    return results;
  }

  /** Gives the pairs that have no place. */
  private fill(results: unknown[], pairs: Pair[], placeOf: (id: unknown) => number | undefined): Pair[] {
    return pairs.filter(([id, item]) => {
      const place = placeOf(id);
      if (place === undefined) return true;
      if (place in results && results[place] !== item) {
        throw this.badAnswer("two results for one id", "For several rows to an id, return a Map of arrays");
      }
      results[place] = item;
      return false;
    });
  }

  /** For the ids that have no result yet. One with the same key stands for each, and for an object so does its key. */
  private placesByKey(results: unknown[]): (id: unknown) => number | undefined {
    const { keyOf, pathOf } = this.matching;
    const places: Places = new PathIndex();
    for (const [place, id] of this.ids.entries()) {
      const path = place in results ? undefined : keyOf!(id);
      if (path !== undefined) places.set({ path, place });
    }
    return (id) => {
      const asKey = places.get(pathOf(id));
      if (asKey && isObject(this.ids[asKey.place])) return asKey.place;
      const key = keyOf!(id);
      return key === undefined ? undefined : places.get(key)?.place;
    };
  }

  /** Drivers give a BIGINT as a string, and Mongo an ObjectId for one. The id would be cached as having no result. */
  private checkTypes(results: unknown[], strays: Pair[], noneMatched: boolean): void {
    const byText = new Map(strays.map(([id]) => [textOfParts(id), id]));
    byText.delete("");
    const [first] = strays[0] ?? [];
    for (const [place, id] of this.ids.entries()) {
      if (place in results || isAbsent(id)) continue;
      const other =
        byText.get(textOfParts(id)) ?? (noneMatched && isObject(id) && !isObject(first) ? first : undefined);
      if (other === undefined) continue;
      const [given, asked] = [typeOf(other), typeOf(id)];
      const types =
        given === asked
          ? "an id whose parts have other types than those asked for"
          : `an id as ${given} that was asked for as ${asked}`;
      throw this.badAnswer(types, "Convert it, in idOf or in the keys of the Map");
    }
  }

  private badAnswer(what: string, remedy: string): CacheError {
    return new CacheError("BAD_BATCH", `${this.functionName} answered with ${what}, so nothing was stored. ${remedy}`);
  }
}

function isAbsent(value: unknown): boolean {
  return value === null || value === undefined;
}

/** Empty for an object that does not print its value. */
export function textOf(id: unknown): string {
  const text = isObject(id) && !kindOf(id).custom ? "" : String(id);
  return text.startsWith("[object ") ? "" : text;
}

/** As `textOf`, but also for bytes, and for an id of several columns. */
function textOfParts(id: unknown): string {
  if (id instanceof Uint8Array) return id.join();
  if (!isObject(id) || kindOf(id).custom) return textOf(id);
  const parts = Object.entries(id).map(([name, part]) => [name, textOf(part)]);
  return parts.length > 0 && parts.every(([, text]) => text) ? JSON.stringify(parts.sort()) : "";
}

function typeOf(id: unknown): string {
  return isObject(id) ? show(id) : `a ${typeof id}`;
}
