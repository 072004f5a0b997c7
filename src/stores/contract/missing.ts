/** The type of {@link KEY_MISSING}. */
export type KeyMissing = symbol & { readonly memostash: "KEY_MISSING" };

/** What `get` returns on a miss, unless told otherwise. `undefined` could not do: it is a value like any other. */
export const KEY_MISSING = Symbol.for("memostash.KEY_MISSING") as KeyMissing;

/** Whether a result of `get` is {@link KEY_MISSING}. */
export function isKeyMissing(value: unknown): value is KeyMissing {
  return value === KEY_MISSING;
}
