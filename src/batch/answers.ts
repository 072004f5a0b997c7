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

/** The distinct ids of one load, which are equal as arguments are. */
export class AskedIds {
  readonly ids: unknown[] = [];
  private readonly places = new PathIndex<{ path: Path; place: number }>();

  constructor(
    private readonly functionName: string,
    private readonly pathOf: (id: unknown) => Path,
    private readonly idOf: ((item: unknown) => unknown) | undefined,
  ) {}

  /** Gives its place among `ids`. */
  add(id: unknown): number {
    const path = this.pathOf(id);
    const known = this.places.get(path);
    if (known) return known.place;
    this.places.set({ path, place: this.ids.length });
    return this.ids.push(id) - 1;
  }

  /** The results in the order of `ids`. `given` is the copy of them that the function had. */
  resultsIn(answer: unknown, given: readonly unknown[] = this.ids): readonly unknown[] {
    const { ids, idOf } = this;
    if (isMap(answer)) return this.matched([...answer]);
    if (!Array.isArray(answer)) throw this.badAnswer(show(answer), "Return an array or a Map");
    const items = answer as unknown[];
    if (idOf)
      return this.matched(items.flatMap((item) => (item === null || item === undefined ? [] : [[idOf(item), item]])));

    const remedy = 'Return one for each id in the order asked, or a Map, or set "idOf"';
    if (items.length !== ids.length) throw this.badAnswer(`${items.length} results for ${ids.length} ids`, remedy);
    if (given.length === ids.length && given.some((id, place) => !Object.is(id, ids[place]))) {
      throw this.badAnswer("a list after it had reordered its ids", `Sort a copy of them. ${remedy}`);
    }
    return items;
  }

  private matched(pairs: (readonly unknown[])[]): unknown[] {
    const results = new Array<unknown>(this.ids.length);
    const unasked = new Map<string, unknown>();
    for (const [id, item] of pairs) {
      const place = this.places.get(this.pathOf(id))?.place;
      if (place === undefined) {
        if (isError(item)) throw item;
        if (id === undefined) throw this.badAnswer("an item without an id", "Let idOf return it");
        unasked.set(textOf(id), id);
      } else if (place in results && results[place] !== item) {
        throw this.badAnswer("two results for one id", "For several rows to an id, return a Map of arrays");
      } else results[place] = item;
    }
    // Drivers give a BIGINT as a string, and Mongo an ObjectId for one. The id would be cached as having no result.
    for (const [place, id] of unasked.size > 0 ? this.ids.entries() : []) {
      const text = place in results ? "" : textOf(id);
      if (!text || !unasked.has(text)) continue;
      const types = `an id as ${typeOf(unasked.get(text))} that was asked for as ${typeOf(id)}`;
      throw this.badAnswer(types, "Convert it, in idOf or in the keys of the Map");
    }
    return results;
  }

  private badAnswer(what: string, remedy: string): CacheError {
    return new CacheError("BAD_BATCH", `${this.functionName} answered with ${what}, so nothing was stored. ${remedy}`);
  }
}

/** Empty for an object that does not print its value. */
function textOf(id: unknown): string {
  const text = isObject(id) && !kindOf(id).custom ? "" : String(id);
  return text.startsWith("[object ") ? "" : text;
}

function typeOf(id: unknown): string {
  return isObject(id) ? show(id) : `a ${typeof id}`;
}
