// Each library, set up as its docs advise for the work at hand.
import type { AnyStore } from "memostash";
import type { Work } from "./work.js";

type Fn = (...args: never[]) => unknown;
type Setup = (fn: Fn, work: Work) => Promise<Fn>;

const MAX_ENTRIES = 2000;

/** To be awaited before the process exits. */
export const cleanUps: (() => Promise<void>)[] = [];

/** Libraries that need a string get the cheapest correct one for the work. */
const stringKey = ({ arity, objects }: Work): ((...args: unknown[]) => string) =>
  arity === 1 && !objects ? (key) => key as string : (...args) => JSON.stringify(args);

async function overDisk(): Promise<AnyStore> {
  const { diskStore, layeredStore, memoryStore } = await import("memostash");
  return layeredStore([memoryStore({ maxN: MAX_ENTRIES }), diskStore()]);
}

async function overRedis(): Promise<AnyStore> {
  const { layeredStore, memoryStore } = await import("memostash");
  const { redisStore } = await import("memostash/redis");
  const { Server } = await import("../../test/stores/redis/servers.js");
  const server = await Server.start();
  cleanUps.push(() => server.stop());
  return layeredStore([
    memoryStore({ maxN: MAX_ENTRIES }),
    redisStore({ client: server.admin, commandTimeout: "10s" }),
  ]);
}

async function withThreeFields(fn: Fn, store: AnyStore): Promise<Fn> {
  const { Cached } = await import("memostash");
  class Client {
    baseUrl = "https://api.example.com";
    tenant = "acme";
    pageSize = 50;

    @Cached({ store })
    get(key: never): unknown {
      return this.baseUrl && this.tenant && this.pageSize && fn(key);
    }
  }
  const client = new Client();
  return (key) => client.get(key);
}

export const MEMOIZERS: Record<string, Setup> = {
  async memostash(fn, { maxAge }) {
    const { memoize, memoryStore } = await import("memostash");
    return memoize(fn, memoryStore({ maxN: MAX_ENTRIES }), { maxAge });
  },

  async "memostash, tinylfu"(fn, { maxAge }) {
    const { memoize, memoryStore } = await import("memostash");
    return memoize(fn, memoryStore({ maxN: MAX_ENTRIES, evict: "tinylfu" }), { maxAge });
  },

  "memostash, over a disk": async (fn) => (await import("memostash")).memoize(fn, await overDisk()),
  "memostash, over Redis": async (fn) => (await import("memostash")).memoize(fn, await overRedis()),
  "@Cached, over a disk": async (fn) => withThreeFields(fn, await overDisk()),
  "@Cached, over Redis": async (fn) => withThreeFields(fn, await overRedis()),

  async "@Cached, two fields"(fn) {
    const { Cached, memoryStore } = await import("memostash");
    class Prices {
      currency = "EUR";
      margin = 20;

      @Cached({ store: memoryStore({ maxN: MAX_ENTRIES }) })
      of(key: never): unknown {
        return this.currency && this.margin && fn(key);
      }
    }
    const prices = new Prices();
    return (key) => prices.of(key);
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

  /** The quickest way to await it, where `fetch` is the documented one. */
  "lru-cache of promises": (fn, work) => MEMOIZERS["lru-cache"]!(fn, { ...work, awaited: false }),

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
