// Fills a store twice over with one kind of result, to see how many bytes it really retains.
import assert from "node:assert/strict";
import { memoize, memoryStore, type Store } from "memostash";
import { heap } from "./heap.js";

type Filler = (store: Store) => (n: number) => unknown;

/** Results pass through JSON.parse, as an API's do, so that no two share a string. */
const parsed =
  (resultOf: (n: number) => unknown): Filler =>
  (store) => {
    const get = memoize((url: string) => JSON.parse(JSON.stringify(resultOf(Number(url.slice(7))))) as unknown, store);
    return (n) => get(`/users/${n}`);
  };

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

/** The page has two bytes to a character. */
const titleOf = (n: number): string =>
  /<title>(.*?)</.exec(`<title>The title of page number ${n}</title>${"€".repeat(10_000)}`)![1]!;

function fromOwnPool(n: number): Buffer {
  for (let i = 0; i < 2; i++) Buffer.allocUnsafe(Buffer.poolSize / 2 - 8);
  return Buffer.from(`id ${n}`);
}

export const FILLERS: Record<string, Filler> = {
  "Short strings": parsed((n) => `result number ${n}`),
  "Strings of 1 kB": parsed((n) => `${n}`.padEnd(1000, "x")),
  "Nested API results": parsed(user),
  "Titles cut from 20 kB pages, as results": (store) => memoize(titleOf, store),
  "The same as fields": (store) => memoize((n: number) => ({ title: titleOf(n) }), store),
  "The same as fields of frozen objects": (store) =>
    memoize((n: number) => Object.freeze({ title: titleOf(n) }), store),
  "The same as arguments": (store) => {
    const length = memoize((title: string) => title.length, store);
    return (n) => length(titleOf(n));
  },
  "The same as tags": (store) => memoize((n: number) => n, store, { tags: (n) => [titleOf(n)] }),
  "Small Buffers, one after another": (store) => memoize((n: number) => Buffer.from(`id ${n}`), store),
  "Small Buffers, each from another pool": (store) => memoize(fromOwnPool, store),
};

export function retained(kind: string, maxSize: number): number {
  const store = memoryStore({ maxSize });
  const call = FILLERS[kind]!(store);
  for (let n = 0; store.stats().evictions <= store.size(); n++) call(n);
  assert.ok(store.size() > 0);
  const full = heap();
  store.reset();
  return full - heap();
}
