// Two servers of a fleet, here in one process: each has its own memory and its own client, and they share a Redis.
// Run it with: REDIS_URL=redis://127.0.0.1:6379 npx tsx examples/redis.ts
import { setTimeout as sleep } from "node:timers/promises";
import { layeredStore, memoize, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import { createClient } from "redis";

const url = process.env.REDIS_URL;
if (!url) {
  console.error("Set REDIS_URL to a Redis server, such as redis://127.0.0.1:6379");
  process.exit(1);
}

const database = { prices: new Map([["tea", 4]]), queries: 0 };

async function queryPrice(product: string): Promise<number | undefined> {
  database.queries++;
  await sleep(20);
  return database.prices.get(product);
}

async function startServer() {
  const client = createClient({ url }).on("error", (error: Error) => console.error("Redis:", error.message));
  await client.connect();
  const memory = memoryStore({ maxN: 10_000 });
  const store = layeredStore([memory, redisStore({ client, prefix: "memostash-example", commandTimeout: "2s" })]);
  const price = memoize(queryPrice, store, { name: "price", maxAge: "1m", tags: (_, product) => [product] });
  return { client, memory, store, price };
}

const paris = await startServer();
const lisbon = await startServer();
await paris.store.reset();

console.log(`Paris asks:  tea costs ${await paris.price("tea")} (queries so far: ${database.queries})`);
console.log(`Lisbon asks: tea costs ${await lisbon.price("tea")} (queries so far: ${database.queries})`);

console.log("Paris raises the price and invalidates the tag");
database.prices.set("tea", 5);
await paris.store.invalidateTags("tea");
// The message is on its way to Lisbon, whose memory then drops its copy.
while (lisbon.memory.size() > 0) await sleep(1);
console.log(`Lisbon asks: tea costs ${await lisbon.price("tea")} (queries so far: ${database.queries})`);

await paris.store.reset();
await Promise.all([paris.client.close(), lisbon.client.close()]);
