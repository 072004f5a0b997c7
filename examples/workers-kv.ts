// A store in Cloudflare's Workers KV: memoize(fn, kvStore(env.CACHE), { name: "fn", maxAge: "1h", waitUntil })
import { createStore, type AsyncStore } from "memostash";

/** What the store uses of a KVNamespace. */
interface Namespace {
  get(key: string): Promise<string | null>;
  put(key: string, value: string, options: { expirationTtl?: number }): Promise<void>;
  delete(key: string): Promise<void>;
  list(options: { cursor?: string }): Promise<{ keys: { name: string }[]; cursor?: string }>;
}

/** In seconds. KV refuses less. An entry carries its own expiry, so a shorter `maxAge` still holds. */
const SHORTEST_LIFETIME = 60;

export function kvStore(namespace: Namespace): AsyncStore {
  return createStore({
    // With the async keyword, createStore need not try a call, which Workers forbid outside a request.
    get: async (key) => namespace.get(key),
    set: (key, value, ttl) =>
      namespace.put(key, value, ttl ? { expirationTtl: Math.max(SHORTEST_LIFETIME, Math.ceil(ttl / 1000)) } : {}),
    delete: (key) => namespace.delete(key),
    async *keys() {
      let cursor: string | undefined;
      do {
        const page = await namespace.list(cursor ? { cursor } : {});
        for (const { name } of page.keys) yield name;
        cursor = page.cursor;
      } while (cursor);
    },
  });
}
