// Each library, set up as its docs advise for the work at hand.
import type { Work } from "./work.js";

type Fn = (...args: never[]) => unknown;
type Setup = (fn: Fn, work: Work) => Promise<Fn>;

const MAX_ENTRIES = 2000;

/** Libraries that need a string get the cheapest correct one for the work. */
const stringKey = ({ arity, objects }: Work): ((...args: unknown[]) => string) =>
  arity === 1 && !objects ? (key) => key as string : (...args) => JSON.stringify(args);

export const MEMOIZERS: Record<string, Setup> = {
  async memostash(fn, { maxAge }) {
    const { memoize, memoryStore } = await import("memostash");
    return memoize(fn, memoryStore({ maxN: MAX_ENTRIES }), { maxAge });
  },

  async "memostash, tinylfu"(fn, { maxAge }) {
    const { memoize, memoryStore } = await import("memostash");
    return memoize(fn, memoryStore({ maxN: MAX_ENTRIES, evict: "tinylfu" }), { maxAge });
  },

  async "memostash, over a disk"(fn) {
    const { diskStore, layeredStore, memoize, memoryStore } = await import("memostash");
    return memoize(fn, layeredStore([memoryStore({ maxN: MAX_ENTRIES }), diskStore()]));
  },

  async "@Cached"(fn) {
    const { Cached, memoryStore } = await import("memostash");
    class Service {
      @Cached({ store: memoryStore({ maxN: MAX_ENTRIES }) })
      method(key: never): unknown {
        return fn(key);
      }
    }
    const service = new Service();
    return (key) => service.method(key);
  },

  async "lru-cache"(fn, { maxAge, arity, objects, awaited }) {
    const { LRUCache } = await import("lru-cache");
    const call = fn as (...args: unknown[]) => object;
    if (awaited) {
      const fetching = new LRUCache<string, object>({ max: MAX_ENTRIES, fetchMethod: (key) => call(key) });
      return (key) => fetching.fetch(key);
    }
    const cache = new LRUCache<string, object>({ max: MAX_ENTRIES, ...(maxAge && { ttl: maxAge, ttlResolution: 0 }) });
    if (arity === 1 && !objects) {
      return (key: string) => {
        let value = cache.get(key);
        if (value === undefined) cache.set(key, (value = call(key)));
        return value;
      };
    }
    return (...args) => {
      const key = JSON.stringify(args);
      let value = cache.get(key);
      if (value === undefined) cache.set(key, (value = call(...args)));
      return value;
    };
  },

  async memoizee(fn, { maxAge, arity, objects, awaited }) {
    const { default: memoizee } = await import("memoizee");
    const keying = objects ? { normalizer: (args: unknown[]) => JSON.stringify(args[0]) } : { primitive: true };
    return memoizee(fn, { max: MAX_ENTRIES, length: arity, maxAge, promise: awaited, ...keying });
  },

  async "micro-memoize"(fn, { maxAge, objects, awaited }) {
    const { memoize } = await import("micro-memoize");
    return memoize(fn, { maxSize: MAX_ENTRIES, expires: maxAge, async: awaited, serialize: objects });
  },

  /** It has no bound of its own. */
  async memoize(fn, work) {
    const { default: memoize } = await import("memoize");
    return memoize(fn, { maxAge: work.maxAge, cacheKey: work.arity > 1 || work.objects ? JSON.stringify : undefined });
  },

  async "cache-manager"(fn, work) {
    const { createCache } = await import("cache-manager");
    const { createKeyv } = await import("cacheable");
    const cache = createCache({ stores: [createKeyv({ lruSize: MAX_ENTRIES, useClone: false })] });
    const keyOf = stringKey(work);
    return (...args) => cache.wrap(keyOf(...args), () => fn(...args));
  },

  async bentocache(fn, work) {
    const { BentoCache, bentostore } = await import("bentocache");
    const { memoryDriver } = await import("bentocache/drivers/memory");
    const memory = bentostore().useL1Layer(memoryDriver({ maxItems: MAX_ENTRIES, serialize: false }));
    const cache = new BentoCache({ default: "memory", stores: { memory } });
    const keyOf = stringKey(work);
    return (...args) => cache.getOrSet({ key: keyOf(...args), factory: () => fn(...args) });
  },

  async ocache(fn, work) {
    const { defineCachedFunction } = await import("ocache");
    return defineCachedFunction(fn, { name: "work", maxAge: 3600, getKey: stringKey(work) });
  },
};
