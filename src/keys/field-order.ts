// The order in which an object's fields go into a key: the same whatever their own order, and in every locale.
import type { FieldName } from "../values/fields.js";
import { identityOf } from "./identity.js";

/** Up to this many names, sorting by hand is done before `Array.sort` has set itself up. */
const FEW_NAMES = 12;

/** What a registered or well-known symbol is called in every process. */
export function portableName(symbol: symbol): string | undefined {
  const key = Symbol.keyFor(symbol);
  if (key !== undefined) return `for ${key}`;
  const { description = "" } = symbol;
  return Reflect.get(Symbol, description.slice("Symbol.".length)) === symbol ? description : undefined;
}

/** In place. Symbols come last, as they do in `names`. */
export function sortFields(names: FieldName[]): FieldName[] {
  if (typeof names.at(-1) !== "symbol") return sortNames(names as string[]);
  const rank = (name: FieldName): string =>
    typeof name === "string" ? `a${name}` : `b${portableName(name) ?? identityOf(name)}`;
  return names.sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
}

/** In place, by code unit. */
export function sortNames(names: string[]): string[] {
  if (names.length > FEW_NAMES) return names.sort();
  for (let sorted = 1; sorted < names.length; sorted++) {
    const name = names[sorted]!;
    let place = sorted;
    for (; place > 0 && name < names[place - 1]!; place--) names[place] = names[place - 1]!;
    names[place] = name;
  }
  return names;
}
