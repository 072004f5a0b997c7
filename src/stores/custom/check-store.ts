import { mustBe } from "../../base/errors.js";
import { engineOf } from "../contract/facade.js";
import type { AnyStore } from "../contract/types.js";
import { isMapLike, storeOverMap } from "./map.js";

/** What a user gave as a store: one of ours, or a map to make one of. */
export function checkStore(store: unknown, name: string): AnyStore {
  if (engineOf(store)) return store as AnyStore;
  if (isMapLike(store)) return storeOverMap(store);
  throw mustBe(
    name,
    "a store, such as memoryStore() or diskStore(), or a Map (a client goes into redisStore or keyvStore, and several stores into layeredStore)",
    store,
  );
}
