// One process of a fleet, which does as its parent asks. It never closes its store, and must exit all the same.
import { setTimeout as sleep } from "node:timers/promises";
import { layeredStore, memoize, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import { connect, type Library } from "./clients.js";

const [library, port] = process.argv.slice(2);
const connection = await connect(library as Library, [Number(port)]);
const memory = memoryStore();
const redis = redisStore({ client: connection.client, prefix: "fleet", commandTimeout: "1s", onEvent() {} });
const store = layeredStore([memory, redis]);

let loads = 0;
let origin = "first";
let held: Promise<void> | undefined;
let release = () => {};
let traffic: Promise<{ calls: number; failures: number }> | undefined;
let stopping = false;

const page = memoize(
  async (id: number) => {
    loads++;
    const result = `${origin} ${id}`;
    await held;
    return result;
  },
  store,
  { name: "page", tags: (_, id) => [`page ${id}`] },
);

async function keepCalling() {
  const counts = { calls: 0, failures: 0 };
  for (; !stopping; counts.calls++) {
    const id = 1000 + (counts.calls % 2 ? counts.calls : 0);
    if ((await page(id).catch(String)) !== `${origin} ${id}`) counts.failures++;
    await sleep(5);
  }
  return counts;
}

export const commands = {
  call: (id: number, times = 1) => Promise.all(Array.from({ length: times }, () => page(id))),
  loads: () => loads,
  misses: async () => (await page.cache.stats()).misses,
  errors: async () => (await redis.stats()).errors,
  inMemory: async (id: number) => memory.exists(await page.cache.key(id)),
  inRedis: async (id: number) => redis.exists(await page.cache.key(id)),
  setOrigin: (text: string) => void (origin = text),
  hold: () => void (held = new Promise((resolve) => (release = resolve))),
  release: () => release(),
  invalidate: (id: number) => page.cache.invalidate(id),
  invalidateTag: (id: number) => store.invalidateTags(`page ${id}`),
  clear: () => page.cache.clear(),
  startTraffic: () => void (traffic = keepCalling()),
  stopTraffic: () => ((stopping = true), traffic!),
};

process.on("message", async ({ id, command, args }: { id: number; command: keyof typeof commands; args: [] }) => {
  process.send!({ id, result: await (commands[command] as () => unknown)(...args) });
});
process.on("disconnect", () => connection.close());
process.send!("ready");
