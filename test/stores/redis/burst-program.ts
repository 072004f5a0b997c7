// Makes distinct cold calls all at once, and prints a BurstReport. See burst.ts.
import { layeredStore, memoize, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import type { Burst, BurstReport } from "./burst.js";
import { connect } from "./clients.js";

const { library, ports, calls, tagged, layered } = JSON.parse(process.argv[2]!) as Burst;
const connection = await connect(library, ports);
const errors = new Set<string>();
const onEvent = (event: { type: string; error?: unknown }) => event.error && errors.add(String(event.error));
const redis = redisStore({ client: connection.client, prefix: `burst${process.pid}`, onEvent });
const store = layered ? layeredStore([memoryStore({ maxN: 1000 }), redis]) : redis;

async function user(id: number) {
  await new Promise((resolve) => setTimeout(resolve, 10));
  return { id, name: `User ${id}` };
}
const cached = memoize(user, store, { name: "user", tags: tagged ? (_, id) => ["users", `user ${id}`] : undefined });

let peakHeap = 0;
const sample = () => (peakHeap = Math.max(peakHeap, process.memoryUsage().heapUsed));
const sampler = setInterval(sample, 20);
const start = performance.now();
const results = await Promise.all(Array.from({ length: calls }, (_, id) => cached(id)));
// Waits for the writes that their callers have stopped waiting for.
await store.close();
const seconds = (performance.now() - start) / 1000;
sample();
clearInterval(sampler);

const answered = results.filter((result, id) => result.id === id).length;
let stored = 0;
for (let first = 0; first < calls; first += 1000) {
  const ids = Array.from({ length: Math.min(1000, calls - first) }, (_, n) => first + n);
  const values = await redis.getMany(await Promise.all(ids.map((id) => cached.cache.key(id))));
  stored += values.filter((value, n) => (value as { id?: number }).id === ids[n]).length;
}
const report: BurstReport = { answered, stored, errors: [...errors], peakHeap, seconds };
console.log(JSON.stringify(report));
connection.close();
