// Real heap, after full collections. Each figure comes from a process of its own.
import assert from "node:assert/strict";
import { LRUCache } from "lru-cache";
import { memoize, memoryStore } from "memostash";
import { inOwnProcess, printTable, quick } from "./measure.js";

const MILLION = quick ? 10_000 : 1_000_000;
const LIMIT = quick ? 1e6 : 50e6;

function heap(): number {
  gc!();
  gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Keys and values are small integers, which take no memory of their own. Half as many again are evicted. */
function overhead(make: () => (n: number) => number): number {
  const before = heap();
  const fn = make();
  for (let n = 0; n < 1.5 * MILLION; n++) fn(n);
  const bytes = heap() - before;
  assert.equal(fn(1), 1);
  return bytes / MILLION;
}

/** Results pass through JSON.parse, as an API's do, so that no two share a string. */
function heldAtLimit(resultOf: (n: number) => unknown): number {
  const before = heap();
  const store = memoryStore({ maxSize: LIMIT });
  const fn = memoize((url: string) => JSON.parse(JSON.stringify(resultOf(Number(url.slice(7))))) as unknown, store);
  for (let n = 0; store.stats().evictions <= store.size(); n++) fn(`/users/${n}`);
  const bytes = heap() - before;
  assert.ok(store.size() > 0);
  return bytes;
}

const user = (n: number): unknown => ({
  id: n,
  login: `user-${n}`,
  score: n / 7,
  address: { city: "Lisbon", street: `${n} Rua Augusta`, location: { lat: 38.7 + n / 1e6, lon: -9.1 } },
  orders: Array.from({ length: 5 }, (_, i) => ({
    id: `order-${n}-${i}`,
    total: 19.99 * i,
    paid: true,
    tags: ["a", "b"],
  })),
});

const MEASURES: Record<string, () => unknown> = {
  plain: () => overhead(() => memoize((n: number) => n, memoryStore({ maxN: MILLION }))),
  aging: () => overhead(() => memoize((n: number) => n, memoryStore({ maxN: MILLION }), { maxAge: "1h" })),
  peer: () =>
    overhead(() => {
      const cache = new LRUCache<number, number>({ max: MILLION });
      return (n) => cache.get(n) ?? (cache.set(n, n), n);
    }),
  short: () => heldAtLimit((n) => `result number ${n}`),
  long: () => heldAtLimit((n) => `${n}`.padEnd(1000, "x")),
  nested: () => heldAtLimit(user),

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
if (asked) console.log(JSON.stringify(asked()));
else {
  const measure = <Result = number>(name: string): Result => inOwnProcess<Result>(new URL(import.meta.url), name);
  const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
  const flat = measure<number[]>("flat");
  const [small, large] = measure<[number, number]>("mixedLifetimes");
  printTable(
    ["Measure", "Result", "Target"],
    [
      ["Overhead of an entry, at a million", `${measure("plain").toFixed(0)} bytes`, "200"],
      ["The same with `maxAge`", `${measure("aging").toFixed(0)} bytes`, "200"],
      ["The same in lru-cache, without a lifetime", `${measure("peer").toFixed(0)} bytes`, ""],
      ['Heap at `maxSize: "50MB"`, short strings', megabytes(measure("short")), "25 to 75"],
      ["The same, strings of 1 kB", megabytes(measure("long")), "25 to 75"],
      ["The same, nested API results", megabytes(measure("nested")), "25 to 75"],
      ["Heap after 1 and 10 million distinct calls", `${megabytes(flat[0]!)}, ${megabytes(flat[9]!)}`, "flat"],
      ["`set` with mixed lifetimes, a million entries ÷ 10,000", (large / small).toFixed(1), "O(log n)"],
    ],
  );
}
