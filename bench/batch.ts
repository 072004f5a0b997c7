// memoizeBatch beside DataLoader in memory, and beside a bare MGET in Redis. Usage: npm run bench -- batch
import { deepStrictEqual } from "node:assert";
import DataLoader from "dataloader";
import { Redis } from "ioredis";
import { memoizeBatch } from "memostash";
import { redisStore } from "memostash/redis";
import { HOST, Server } from "../test/stores/redis/servers.js";
import { inOwnProcess, median, printTable, quick } from "./measure.js";

const IDS = 100;
const TURNS = quick ? 5 : 1000;
const ROUNDS = quick ? 1 : 3;
const PROCESSES = quick ? 1 : 3;

const userOf = (id: number) => ({
  id,
  name: `User ${id}`,
  email: `user${id}@example.com`,
  roles: ["reader"],
  active: true,
});
const users = async (ids: readonly number[]) => ids.map(userOf);

type LoadAll = (ids: number[]) => Promise<unknown[]>;

interface Contest {
  /** The ids of one turn of the event loop. */
  idsOf(turn: number): number[];
  /** The first is the peer. */
  contenders: Record<string, (client: Redis) => LoadAll | Promise<LoadAll>>;
}

const each =
  (load: (id: number) => Promise<unknown>): LoadAll =>
  (ids) =>
    Promise.all(ids.map((id) => load(id)));
const first = Array.from({ length: IDS }, (_, id) => id);
const storeOn = (client: Redis) => redisStore({ client, commandTimeout: "10s" });

const CONTESTS: Record<string, Contest> = {
  "100 ids a turn in memory, nine hits to one miss": {
    idsOf: (turn) => first.map((id) => (id % 10 === 0 ? turn * IDS + id : id)),
    contenders: {
      DataLoader() {
        const loader = new DataLoader(users);
        return each((id) => loader.load(id));
      },
      memoizeBatch: () => each(memoizeBatch(users)),
    },
  },
  "100 hits from Redis": {
    idsOf: () => first,
    contenders: {
      async "MGET with JSON.parse"(client) {
        for (const id of first) await client.set(`user:${id}`, JSON.stringify(userOf(id)));
        return async (ids) => (await client.mget(ids.map((id) => `user:${id}`))).map((json) => JSON.parse(json!));
      },
      async "store.getMany"(client) {
        const store = storeOn(client);
        await store.setMany(first.map((id) => [`user:${id}`, userOf(id)]));
        return (ids) => store.getMany(ids.map((id) => `user:${id}`));
      },
      memoizeBatch: (client) => memoizeBatch(users, storeOn(client), { maxAge: "1h" }).many,
    },
  },
};

/** Microseconds a turn. */
async function measure({ idsOf, contenders }: Contest, name: string, port: number): Promise<number> {
  const client = new Redis({ host: HOST, port });
  const times: number[] = [];
  // The first round only warms up.
  for (let round = 0; round <= ROUNDS; round++) {
    const loadAll = await contenders[name]!(client);
    deepStrictEqual(await loadAll(first), first.map(userOf));
    const turns = Array.from({ length: TURNS }, (_, turn) => idsOf(turn + 1));
    gc!();
    const start = performance.now();
    for (const ids of turns) await loadAll(ids);
    if (round > 0) times.push(((performance.now() - start) * 1000) / TURNS);
  }
  client.disconnect();
  return median(times);
}

const [title, name, port] = process.argv.slice(2).filter((argument) => !argument.startsWith("--"));
if (title) {
  console.log(await measure(CONTESTS[title]!, name!, Number(port)));
  process.exit();
}

const server = await Server.start();
for (const [contest, { contenders }] of Object.entries(CONTESTS)) {
  const names = Object.keys(contenders);
  const run = (contender: string) =>
    inOwnProcess<number>(new URL(import.meta.url), contest, contender, String(server.port));
  // Contenders take turns, so that a slow spell of the machine falls on all of them.
  const runs = Array.from({ length: PROCESSES }, () => names.map(run));
  const times = names.map((_, i) => median(runs.map((row) => row[i]!)));
  printTable(
    [contest, "µs", `Times ${names[0]}`],
    names.map((contender, i) => [contender, times[i]!.toFixed(1), (times[i]! / times[0]!).toFixed(2)]),
  );
}
await server.stop();
