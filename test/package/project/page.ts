// Bundled for a browser. What it finds goes into `findings`.
import { Cached, cacheOf, layeredStore, memoize, memoryStore } from "memostash";

async function tryOut(): Promise<unknown> {
  let runs = 0;
  const total = memoize(
    (order: { items: number[]; at: Date; raw: Uint8Array }) => (runs++, order.items.length),
    memoryStore(),
  );
  const order = () => ({ items: [1, 2], at: new Date(0), raw: new Uint8Array(100) });
  const totals = [total(order()), total(order())];

  const store = layeredStore([memoryStore({ maxN: 1 }), memoryStore({ evict: "tinylfu" })]);
  class Search {
    @Cached({ store, maxAge: "1m", timeout: "10s" })
    async find(params: URLSearchParams, _options: { signal: AbortSignal }): Promise<string> {
      runs++;
      return params.get("q")!;
    }
  }
  const search = new Search();
  const find = (query: string) => search.find(new URLSearchParams(query), { signal: new AbortController().signal });
  const found = [...(await Promise.all([find("q=a"), find("q=a"), find("q=b")])), await find("q=a")];
  const stored = store.size();
  cacheOf(search, "find").clear();

  const named = memoize((text: string) => text, { name: "named" });
  return { totals, found, runs, stored, cleared: store.size(), key: named.cache.key("é") };
}

Object.assign(globalThis, { findings: tryOut() });
