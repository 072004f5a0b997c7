import type { RemovalCause } from "../../base/events.js";
import { sharedByCopies } from "../../base/copies.js";
import { hashable } from "../../paths/text-map.js";
import { isObject } from "../../values/kinds.js";
import type { Driver } from "../contract/driver.js";
import { Engine } from "../contract/engine.js";
import { hasExpired, type Entry } from "../contract/entry.js";
import { storeFrom } from "../contract/facade.js";
import { KEY_MISSING } from "../contract/missing.js";
import { StoreState } from "../contract/state.js";
import type { Store } from "../contract/types.js";
import type { Written } from "../contract/written.js";

/** A `Map`, an lru-cache instance, or anything else with these synchronous methods. Its limits are its own. */
export interface MapLike {
  get(key: string): unknown;
  set(key: string, entry: never): unknown;
  delete(key: string): unknown;
  keys(): Iterable<unknown>;
  /** Reads without counting as a use. */
  peek?(key: string): unknown;
}

/** @internal */
export function isMapLike(value: unknown): value is MapLike {
  return (
    isObject(value) && ["get", "set", "delete", "keys"].every((name) => typeof Reflect.get(value, name) === "function")
  );
}

const stores = sharedByCopies("mapStores", () => new WeakMap<MapLike, Store>());

/**
 * One store for each map, so that all who use it see each other's invalidations.
 * @internal
 */
export function storeOverMap(map: MapLike): Store {
  let store = stores.get(map);
  if (!store) {
    const state = new StoreState({ info: { type: "map" } }, { missing: KEY_MISSING });
    stores.set(map, (store = storeFrom<Store>(new Engine(state, new MapDriver(state, map)))));
  }
  return store;
}

/** Keeps entries by reference. Whatever else the map holds is left alone. */
class MapDriver implements Driver {
  constructor(
    private readonly state: StoreState,
    private readonly map: MapLike,
  ) {}

  read(key: string, use: boolean): Entry | undefined {
    const entry = this.held(key, use);
    return entry && hasExpired(entry) ? void this.drop(key, "expired") : entry;
  }

  holdsExpired(key: string): boolean {
    const entry = this.held(key);
    return entry !== undefined && hasExpired(entry);
  }

  write(key: string, entry: Entry): Written {
    if (hasExpired(entry)) this.remove(key);
    else this.map.set(key, entry as never);
    return { kept: this.held(key) === entry };
  }

  remove(key: string): boolean {
    return this.read(key, false) !== undefined && this.drop(key, "removed");
  }

  removeTagged(tags: readonly string[]): void {
    const gone = new Set(tags.map(hashable));
    this.dropWhere("invalidated", (entry) => entry.tags.some((tag) => gone.has(hashable(tag))));
  }

  removePrefixed(prefix: string): void {
    this.dropWhere("cleared", (_, key) => key.startsWith(prefix));
  }

  keys(): string[] {
    return ([...this.map.keys()] as string[]).filter((key) => this.read(key, false));
  }

  prune(): string[] {
    return this.dropWhere("expired", hasExpired);
  }

  /** A map's order is its own business, so the first written go first. */
  evict(count: number): string[] {
    const keys = this.keys().sort((a, b) => this.held(a)!.writtenAt - this.held(b)!.writtenAt);
    return keys.slice(0, count).filter((key) => this.drop(key, "evicted"));
  }

  destroy(): void {
    this.removePrefixed("");
  }

  private held(key: string, use?: boolean): Entry | undefined {
    const { map } = this;
    const held = map.peek && !use ? map.peek(key) : map.get(key);
    return isObject(held) && "stamp" in held && "expiresAt" in held ? (held as Entry) : undefined;
  }

  private dropWhere(cause: RemovalCause, matches: (entry: Entry, key: string) => boolean): string[] {
    return ([...this.map.keys()] as string[]).filter((key) => {
      const entry = this.held(key);
      return entry && matches(entry, key) && this.drop(key, cause);
    });
  }

  private drop(key: string, cause: RemovalCause): true {
    this.map.delete(key);
    this.state.removed(key, cause);
    return true;
  }
}
