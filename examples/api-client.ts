// A client that caches its reads, keeps answering while its server is down, and never shows data that it has changed.
// Run it with: npx tsx examples/api-client.ts
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { Cached, CacheEvict, cacheOf, memoryStore } from "memostash";

interface Product {
  id: string;
  price: number;
}

const store = memoryStore({ maxN: 10_000 });

class ShopClient {
  constructor(private readonly baseUrl: string) {}

  @Cached({
    store,
    // Short, so that this program need not wait long for a result to go stale.
    maxAge: "1s",
    staleIfError: "1h",
    timeout: "10s",
    tags: (product) => [`product:${product.id}`],
    onEvent: (event) => event.type === "error" && console.log("  (a load failed)"),
  })
  async product(id: string): Promise<Product> {
    return this.request(`/products/${id}`);
  }

  @CacheEvict({ store, tags: (product) => [`product:${product.id}`] })
  async setPrice(id: string, price: number): Promise<Product> {
    return this.request(`/products/${id}`, { method: "PUT", body: JSON.stringify({ price }) });
  }

  /** `fetch` resolves for a 500 too. Throwing keeps it out of the cache, and lets `staleIfError` step in. */
  private async request(path: string, init?: RequestInit): Promise<Product> {
    const response = await fetch(this.baseUrl + path, init);
    if (!response.ok) throw new Error(`${path} answered ${response.status}`);
    return (await response.json()) as Product;
  }
}

async function startShop() {
  const prices = new Map([
    ["tea", 4],
    ["coffee", 6],
  ]);
  let reads = 0;
  const server = createServer(async (request, response) => {
    const id = request.url!.replace("/products/", "");
    if (request.method === "PUT") prices.set(id, ((await json(request)) as Product).price);
    else reads++;
    response.writeHead(prices.has(id) ? 200 : 404, { connection: "close" });
    response.end(JSON.stringify({ id, price: prices.get(id) }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://127.0.0.1:${port}`,
    reads: () => reads,
    stop: () => once(server.close(), "close"),
    restart: () => once(server.listen(port, "127.0.0.1"), "listening"),
  };
}

const shop = await startShop();
const client = new ShopClient(shop.url);

async function show(id: string): Promise<void> {
  const answer = await client.product(id).then(
    ({ price }) => `costs ${price}`,
    (error: Error) => `is unknown: ${error.message}`,
  );
  console.log(`  ${id} ${answer} (reads at the server: ${shop.reads()})`);
}

console.log("Three calls at once share one request");
await Promise.all([show("tea"), show("tea"), show("tea")]);

console.log("A write invalidates the read");
await client.setPrice("tea", 5);
await show("tea");

console.log("The server goes down, and the result goes stale");
await shop.stop();
await sleep(1100);
await show("tea");

console.log("What was never cached fails as it would without a cache");
await show("coffee");

console.log("The server is back, and is asked again once the pause after the failure is over");
await shop.restart();
await sleep(1100);
await show("tea");

const { loads, loadErrors } = cacheOf(client, "product").stats();
console.log(`${loads} loads, of which ${loadErrors} failed`);
await shop.stop();
