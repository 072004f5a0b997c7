// memoizeBatch beside DataLoader in memory, and beside a bare MGET in Redis. Usage: npm run bench -- batch
import { deepStrictEqual } from "node:assert";
import DataLoader from "dataloader";
import type { Redis } from "ioredis";
import { memoizeBatch } from "memostash";
import { redisStore } from "memostash/redis";
import { beside, compareBuilds, type Case } from "./beside.js";
import { inOwnProcess, median, printTable, quick } from "./measure.js";
import { startRedis } from "./redis-server.js";
import { timePerCall } from "./speed/timing.js";
import { takesTurns } from "./turns.js";

const IDS = 100;
/** Of the event loop, in a round. Beside another process a round is short, so that a slow spell falls on both. */
const TURNS = quick ? 5 : takesTurns ? 100 : 1000;
const ROUNDS = quick ? 1 : 3;
const PROCESSES = quick ? 1 : 3;
const SCRIPT = new URL(import.meta.url);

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
  title: string;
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
  memory: {
    title: "100 ids a turn in memory, nine hits to one miss",
    idsOf: (turn) => first.map((id) => (id % 10 === 0 ? turn * IDS + id : id)),
    contenders: {
      DataLoader() {
        const loader = new DataLoader(users);
        return each((id) => loader.load(id));
      },
      memoizeBatch: () => each(memoizeBatch(users)),
    },
  },
  redis: {
    title: "100 hits from Redis",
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

/** Nanoseconds a turn. */
async function measure({ idsOf, contenders }: Contest, name: string): Promise<number> {
  const server = await startRedis();
  const turns = Array.from({ length: TURNS }, (_, turn) => idsOf(turn + 1));
  let loadAll: LoadAll;
  const prepare = async (): Promise<void> => {
    loadAll = await contenders[name]!(server.admin);
    deepStrictEqual(await loadAll(first), first.map(userOf));
    gc!();
  };
  const round = async (): Promise<void> => {
    for (const ids of turns) await loadAll(ids);
  };
  return timePerCall(TURNS, round, { prepare, samples: ROUNDS }).finally(() => server.stop());
}

function compareWithPeers(): void {
  for (const [contest, { title, contenders }] of Object.entries(CONTESTS)) {
    const names = Object.keys(contenders);
    const run = (contender: string) => inOwnProcess<number>(SCRIPT, contest, contender);
    // Contenders take turns, so that a slow spell of the machine falls on all of them.
    const runs = Array.from({ length: PROCESSES }, () => names.map(run));
    const times = names.map((_, i) => median(runs.map((row) => row[i]!)));
    printTable(
      [title, "µs", `Times ${names[0]}`],
      names.map((contender, i) => [contender, (times[i]! / 1000).toFixed(1), (times[i]! / times[0]!).toFixed(2)]),
    );
  }
}

function casesOf([contest, { contenders }]: [string, Contest]): Case[] {
  const ours = Object.keys(contenders).slice(1);
  return ours.map((contender) => ({ name: `${contest}/${contender}`, script: SCRIPT, args: [contest, contender] }));
}

const [contest, contender] = process.argv.slice(2).filter((argument) => !argument.startsWith("--"));
if (beside) await compareBuilds(Object.entries(CONTESTS).flatMap(casesOf));
else if (contest) {
  console.log(await measure(CONTESTS[contest]!, contender!));
  process.exit();
} else compareWithPeers();
