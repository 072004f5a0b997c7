// `where id in (2, 1)` gives its rows in any order, and a list of the right length does not show that by its shape.

const ID_NAME = /^_?id$|_id$|I[dD]$/;

/**
 * The name of a field by which `rows` are those of `ids` in another order, unless another such field has them in the
 * right one. Small numbers are everywhere, so they count only under a name for an id. `textOf` is empty for no id.
 */
export function fieldOutOfOrder(
  ids: readonly unknown[],
  rows: readonly object[],
  textOf: (id: unknown) => string,
): string | undefined {
  // The usual case costs no text.
  if (rows.every((row, place) => (row as { id?: unknown }).id === ids[place])) return undefined;
  const asked = ids.map(textOf);
  const distinct = new Set(asked);
  if (distinct.has("")) return undefined;
  let found: string | undefined;
  // An ORM's fields are getters of the prototype.
  for (const field of new Set(["id", "_id", ...Object.keys(rows[0]!)])) {
    const valueIn = (row: object): unknown => Reflect.get(row, field);
    if (!ID_NAME.test(field) && typeof valueIn(rows[0]!) !== "string") continue;
    if (!distinct.has(textOf(valueIn(rows[0]!)))) continue;
    const given = rows.map((row) => textOf(valueIn(row)));
    if (given.every((id, place) => id === asked[place])) return undefined;
    if (new Set(given).size === distinct.size && given.every((id) => distinct.has(id))) found ??= field;
  }
  return found;
}
