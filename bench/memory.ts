// Real heap, after full collections. Each figure comes from a process of its own.
import assert from "node:assert/strict";
import { getHeapStatistics } from "node:v8";
import { LRUCache } from "lru-cache";
import { memoize, memoryStore } from "memostash";
import { diskBurst, type Burst } from "./disk-burst.js";
import { inOwnProcess, printTable, quick } from "./measure.js";
import { heap } from "./memory/heap.js";
import { FILLERS, retained } from "./memory/retained.js";

const MILLION = quick ? 10_000 : 1_000_000;
const SIZES = quick ? [2e5, 2e6] : [5e6, 50e6];
const BURSTS = quick ? [100, 1000] : [10_000, 100_000];

/** Keys and values are small integers, which take no memory of their own. Half as many again are evicted. */
function overhead(make: () => (n: number) => number): number {
  const before = heap();
  const fn = make();
  for (let n = 0; n < 1.5 * MILLION; n++) fn(n);
  const bytes = heap() - before;
  assert.equal(fn(1), 1);
  return bytes / MILLION;
}

async function burstOnRedis(library: "ioredis" | "node-redis", calls: number): Promise<Burst> {
  const { redisBurst } = await import("../test/stores/redis/burst.js");
  const { Server } = await import("../test/stores/redis/servers.js");
  const server = await Server.start();
  try {
    const burst = await redisBurst({ library, ports: [server.port], calls });
    assert.deepEqual([burst.answered, burst.errors], [calls, []]);
    return burst;
  } finally {
    await server.stop();
  }
}

const BURSTERS: Record<string, (calls: number) => Promise<Burst>> = {
  disk: diskBurst,
  "memory over disk": (calls) => diskBurst(calls, { underMemory: true }),
  "Redis, ioredis": (calls) => burstOnRedis("ioredis", calls),
  "Redis, node-redis": (calls) => burstOnRedis("node-redis", calls),
};

const MEASURES: Record<string, (...args: string[]) => unknown> = {
  plain: () => overhead(() => memoize((n: number) => n, memoryStore({ maxN: MILLION }))),
  aging: () => overhead(() => memoize((n: number) => n, memoryStore({ maxN: MILLION }), { maxAge: "1h" })),
  peer: () =>
    overhead(() => {
      const cache = new LRUCache<number, number>({ max: MILLION });
      return (n) => cache.get(n) ?? (cache.set(n, n), n);
    }),
  retained: (kind, maxSize) => retained(kind, Number(maxSize)),
  burst: (store, calls) => BURSTERS[store]!(Number(calls)),

  /** As a share of the heap limit, after each function in turn has returned results that add up to half of it. */
  defaultStores(count) {
    const limit = getHeapStatistics().heap_size_limit;
    const functions = Array.from({ length: Number(count) }, () => memoize((n: number) => `${n}`.padEnd(1000)));
    const before = heap();
    for (const fn of functions) for (let n = 0; n < (quick ? 1000 : limit / 2000); n++) fn(n);
    const share = (heap() - before) / limit;
    assert.ok(functions.every((fn) => fn.cache.store.size()));
    return share;
  },

  /** Nanoseconds for a set with a key and a tag of 16,384 characters, among 200 and among 2,000. */
  longKeys: () =>
    [200, 2000].map((count) => {
      const store = memoryStore();
      const names = Array.from({ length: count }, (_, n) => `${n}`.padStart(16_384));
      const start = performance.now();
      for (const name of names) store.set(name, 1, { tags: [name] });
      return ((performance.now() - start) * 1e6) / count;
    }),

  instances() {
    const total = memoize(
      function (this: { id: number }) {
        return { order: this };
      },
      memoryStore({ maxN: 1000 }),
    );
    return [0.1, 0.9].map((share) => {
      for (let id = 0; id < share * MILLION; id++) total.call({ id });
      return heap();
    });
  },

  flat() {
    const fn = memoize((n: number, _kind: string) => n, memoryStore({ maxN: 10_000 }), { tags: (n) => [`n${n}`] });
    return Array.from({ length: 10 }, (_, million) => {
      for (let n = 0; n < MILLION; n++) fn(million * MILLION + n, "kind");
      return heap();
    });
  },

  /** Nanoseconds for a set on a full store with lifetimes from 1 ms to an hour, at two sizes. */
  mixedLifetimes: () =>
    [MILLION / 100, MILLION].map((maxN) => {
      const store = memoryStore({ maxN });
      const fill = (from: number): void => {
        for (let n = from; n < from + MILLION; n++) store.set(`key-${n}`, n, { maxAge: 1 + ((n * 7919) % 3_600_000) });
      };
      fill(0);
      const start = performance.now();
      fill(MILLION);
      return ((performance.now() - start) * 1e6) / MILLION;
    }),
};

const asked = MEASURES[process.argv[2]!];
if (asked) console.log(JSON.stringify(await asked(...process.argv.slice(3))));
else {
  const measure = <Result = number>(...args: (string | number)[]): Result =>
    inOwnProcess<Result>(new URL(import.meta.url), ...args.map(String));
  const underHeap = <Result = number>(megabytes: number, ...args: (string | number)[]): Result => {
    const { NODE_OPTIONS = "" } = process.env;
    process.env.NODE_OPTIONS = `${NODE_OPTIONS} --max-old-space-size=${megabytes}`;
    const result = measure<Result>(...args);
    process.env.NODE_OPTIONS = NODE_OPTIONS;
    return result;
  };
  const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
  const flat = measure<number[]>("flat");
  const [small, large] = measure<[number, number]>("mixedLifetimes");
  const [few, many] = measure<[number, number]>("longKeys");
  printTable(
    ["Measure", "Result", "Target"],
    [
      ["Overhead of an entry, at a million", `${measure("plain").toFixed(0)} bytes`, "200"],
      ["The same with `maxAge`", `${measure("aging").toFixed(0)} bytes`, "200"],
      ["The same in lru-cache, without a lifetime", `${measure("peer").toFixed(0)} bytes`, ""],
      ["One default store ÷ a heap limit of 256 MB", underHeap(256, "defaultStores", 1).toFixed(2), "0.25"],
      ["The same with 20 stores", underHeap(256, "defaultStores", 20).toFixed(2), "0.25"],
      [
        "Heap after 100,000 and a million instances in one loop",
        measure<number[]>("instances").map(megabytes).join(", "),
        "flat",
      ],
      ["Heap after 1 and 10 million distinct calls", `${megabytes(flat[0]!)}, ${megabytes(flat[9]!)}`, "flat"],
      ["`set` with a key and a tag of 16,384 characters, 2,000 ÷ 200", (many / few).toFixed(1), "1"],
      ["`set` with mixed lifetimes, a million entries ÷ 10,000", (large / small).toFixed(1), "O(log n)"],
    ],
  );
  printTable(
    ["Retained ÷ `maxSize` (at most 1.5)", ...SIZES.map(megabytes)],
    Object.keys(FILLERS).map((kind) => [
      kind,
      ...SIZES.map((size) => (measure("retained", kind, size) / size).toFixed(2)),
    ]),
  );
  const describe = ({ stored, seconds, peakHeap }: Burst): string =>
    `${stored} stored in ${seconds.toFixed(1)} s, heap ${megabytes(peakHeap)}`;
  printTable(
    ["Cold calls at once, under a 1 GB heap", ...BURSTS.map(String)],
    Object.keys(BURSTERS).map((store) => [
      store,
      ...BURSTS.map((calls) => describe(underHeap(1024, "burst", store, calls))),
    ]),
  );
}
