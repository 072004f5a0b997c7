import { sharedByVersions } from "../base/copies.js";

const registry = sharedByVersions("identities", () => ({ ids: new WeakMap<WeakKey, number>(), last: 0 }));

/** A number that nothing else in this thread has. */
export function newIdentity(): number {
  return ++registry.last;
}

/** Stands for `value` in a key without keeping it alive. */
export function identityOf(value: WeakKey): number {
  let id = registry.ids.get(value);
  if (id === undefined) registry.ids.set(value, (id = newIdentity()));
  return id;
}
