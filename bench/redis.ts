// A hit in Redis, beside a bare GET and bentocache; a batch, beside a bare MGET; and round trips.
// Each process starts its own redis-server. Usage: npm run bench -- redis
import { deepStrictEqual, strictEqual } from "node:assert";
import { Redis } from "ioredis";
import { layeredStore, memoize, memoizeBatch, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import { createClient } from "redis";
import { startCountingProxy } from "../test/stores/redis/counting-proxy.js";
import { HOST, type Server } from "../test/stores/redis/servers.js";
import { beside, compareBuilds, type Case } from "./beside.js";
import { inOwnProcess, median, printTable, quick } from "./measure.js";
import { startRedis } from "./redis-server.js";
import { timePerCall } from "./speed/timing.js";
import { sample, takesTurns } from "./turns.js";

const KEYS = 100;
const ROUNDS = quick ? 1 : 3;
/** Beside another process a round is short, so that a slow spell falls on both. */
const CALLS = quick || takesTurns ? 200 : 10_000;
const BATCHES = quick ? 20 : 500;
const CHANGES = quick ? 5 : 500;
/** One at a time shows the latency. Many at a time hide the network, and show what a hit costs the processor. */
const IN_FLIGHT = [1, 50];
const LIBRARIES = ["ioredis", "node-redis"] as const;
const SCRIPT = new URL(import.meta.url);

const userOf = (id: number) => ({
  id,
  name: `User ${id}`,
  email: `user${id}@example.com`,
  roles: ["reader", "editor"],
  address: { street: "12 Harbour Road", city: "Lisbon", postcode: "1100-148" },
  active: true,
});

type Lookup = (id: number) => Promise<unknown>;
type Client = Redis | ReturnType<typeof createClient>;
type Library = (typeof LIBRARIES)[number];

let loads = 0;
async function load(id: number): Promise<unknown> {
  loads++;
  return userOf(id);
}

// A timeout of any length costs the same, and this one keeps a busy machine from turning hits into misses.
const storeOn = (client: Client) => redisStore({ client, commandTimeout: "10s" });

async function connect(library: Library, port: number): Promise<Client> {
  const address = { host: HOST, port };
  if (library === "ioredis") return new Redis(address);
  // Without a listener it would throw when the server is stopped. A command that fails still rejects.
  const client = createClient({ socket: address }).on("error", () => {});
  return (await client.connect()) as Client;
}

const BASELINE = "bare GET";
const CONTENDERS: Record<
  string,
  (client: Client, address: { host: string; port: number }) => Lookup | Promise<Lookup>
> = {
  async [BASELINE](client) {
    for (let id = 0; id < KEYS; id++) await client.set(`user:${id}`, JSON.stringify(await load(id)));
    return async (id) => JSON.parse((await client.get(`user:${id}`))!);
  },
  async "memostash store.get"(client) {
    const store = storeOn(client);
    for (let id = 0; id < KEYS; id++) await store.set(`user:${id}`, await load(id));
    return (id) => store.get(`user:${id}`);
  },
  "memostash memoize": (client) => memoize(load, storeOn(client), { maxAge: "1h" }),
  "memostash memoize, one tag": (client) => memoize(load, storeOn(client), { maxAge: "1h", tags: ["users"] }),
  async "bentocache getOrSet"(_, address) {
    const { BentoCache, bentostore } = await import("bentocache");
    const { redisDriver } = await import("bentocache/drivers/redis");
    const redis = bentostore().useL2Layer(redisDriver({ connection: address }));
    const bento = new BentoCache({ default: "redis", stores: { redis } });
    return (id) => bento.getOrSet({ key: `user:${id}`, ttl: "1h", factory: () => load(id) });
  },
};

/** Microseconds a call, for each of IN_FLIGHT. */
async function measure(name: string, library: Library, port: number): Promise<number[]> {
  const address = { host: HOST, port };
  const lookUp = await CONTENDERS[name]!(await connect(library, port), address);
  for (let i = 0; i < 2 * KEYS; i++) deepStrictEqual(await lookUp(i % KEYS), userOf(i % KEYS));

  const times: number[] = [];
  for (const inFlight of IN_FLIGHT) {
    const round = (): Promise<unknown> => {
      let started = 0;
      const keepCalling = async () => {
        while (started < CALLS) await lookUp(started++ % KEYS);
      };
      return Promise.all(Array.from({ length: inFlight }, keepCalling));
    };
    times.push((await timePerCall(CALLS, round, { label: `${inFlight} at a time`, samples: 1 })) / 1000);
  }
  strictEqual(loads, KEYS, "Every timed call must be a hit");
  return times;
}

function compare(library: Library): void {
  // bentocache works with ioredis only.
  const names = Object.keys(CONTENDERS).filter((name) => library === "ioredis" || !name.startsWith("bentocache"));
  const rounds = new Map(names.map((name) => [name, [] as number[][]]));
  // Each round runs them all, so that a drift of the machine falls on all alike.
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of names) rounds.get(name)!.push(inOwnProcess<number[]>(SCRIPT, "hits", library, name));
  }
  const timeOf = (name: string, column: number) => median(rounds.get(name)!.map((times) => times[column]!));
  const cells = (name: string, column: number) => [
    timeOf(name, column).toFixed(1),
    (timeOf(name, column) / timeOf(BASELINE, column)).toFixed(2),
  ];
  printTable(
    [`With ${library}`, ...IN_FLIGHT.flatMap((count) => [`µs, ${count} at a time`, "× bare GET"])],
    names.map((name) => [name, ...IN_FLIGHT.flatMap((_, column) => cells(name, column))]),
  );
}

/** The ways to read all the keys at once. The first is the peer. */
async function batchReaders(library: Library, port: number): Promise<Record<string, () => Promise<unknown>>> {
  const client = await connect(library, port);
  const ids = Array.from({ length: KEYS }, (_, id) => id);
  const keys = ids.map((id) => `user:${id}`);
  for (const id of ids) await client.set(keys[id]!, JSON.stringify(userOf(id)));
  const store = storeOn(client);
  await Promise.all(ids.map((id) => store.set(keys[id]!, userOf(id))));
  const batch = memoizeBatch(async (some: number[]) => some.map(userOf), { store: storeOn(client), name: "users" });
  const contenders: Record<string, () => Promise<unknown>> = {
    "bare MGET": async () =>
      (await (client instanceof Redis ? client.mget(keys) : client.mGet(keys))).map(
        (text) => JSON.parse(text!) as unknown,
      ),
    "memostash store.getMany": () => store.getMany(keys),
    "memostash memoizeBatch": () => batch.many(ids),
  };
  for (const read of Object.values(contenders)) deepStrictEqual(await read(), ids.map(userOf));
  return contenders;
}

/** Microseconds for all the keys at once, by contender. They take turns, so that a drift falls on all alike. */
async function measureBatches(library: Library, port: number): Promise<[name: string, time: number][]> {
  const contenders = await batchReaders(library, port);
  const times = Object.keys(contenders).map((): number[] => []);
  // The first round warms up.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [i, read] of Object.values(contenders).entries()) {
      const start = performance.now();
      for (let n = 0; n < BATCHES; n++) await read();
      if (round > 0) times[i]!.push(((performance.now() - start) * 1000) / BATCHES);
    }
  }
  return Object.keys(contenders).map((name, i) => [name, median(times[i]!)]);
}

async function timeOurBatches(library: Library, port: number): Promise<void> {
  const ours = Object.entries(await batchReaders(library, port)).slice(1);
  for (const [label, read] of ours) await timePerCall(1, read, { label });
}

function compareBatches(library: Library): void {
  const times = inOwnProcess<[string, number][]>(SCRIPT, "batches", library);
  printTable(
    [`${KEYS} keys at once, with ${library}`, "µs", "× bare MGET"],
    times.map(([name, time]) => [name, time.toFixed(0), (time / times[0]![1]).toFixed(2)]),
  );
}

async function countRoundTrips(server: Server): Promise<void> {
  const proxy = await startCountingProxy(server.port);
  const client = new Redis({ host: HOST, port: proxy.port });
  await client.ping();
  const store = storeOn(client);
  const ids = Array.from({ length: 1000 }, (_, id) => id);
  const rows: string[][] = [];
  for (const tags of [undefined, ["users", "people"]]) {
    const kind = tags ? "with tags" : "without tags";
    const one = memoize(load, store, { name: `one ${kind}`, tags });
    const batch = memoizeBatch(async (some: number[]) => some.map(userOf), { store, name: `batch ${kind}`, tags });
    for (const [name, call] of Object.entries({
      "One call": () => one(1),
      "A batch of 1,000": () => batch.many(ids),
    })) {
      const [miss, hit] = [await proxy.roundTrips(call), await proxy.roundTrips(call)];
      rows.push([`${name}, ${kind}`, String(miss), String(hit)]);
    }
  }
  printTable(["Round trips", "Miss", "Hit"], rows);
  client.disconnect();
  proxy.close();
}

/** Nanoseconds from the call of each change on one node until another node's memory layer has dropped its copy. */
async function measureCoherence(port: number): Promise<[change: string, delays: number[]][]> {
  let onDrop = (): void => {};
  const memory = memoryStore({ onEvent: ({ type }) => type === "remove" && onDrop() });
  const [here, there] = [new Redis({ host: HOST, port }), new Redis({ host: HOST, port })];
  const [writer, reader] = [storeOn(here), layeredStore([memory, storeOn(there)])];
  const changes = {
    set: () => writer.set("key", 2),
    remove: () => writer.remove("key"),
    invalidateTags: () => writer.invalidateTags("tag"),
    reset: () => writer.reset(),
  };
  const delays: [string, number[]][] = [];
  for (const [label, change] of Object.entries(changes)) {
    const timeChange = async (): Promise<number> => {
      await reader.set("key", 1, { tags: ["tag"] });
      strictEqual(memory.get("key"), 1);
      const dropped = new Promise<number>((resolve) => (onDrop = () => resolve(performance.now())));
      const start = performance.now();
      await change();
      return ((await dropped) - start) * 1e6;
    };
    delays.push([label, await sample(timeChange, { label, samples: CHANGES })]);
  }
  return delays;
}

function reportCoherence(): void {
  printTable(
    [`Reaches another node's memory layer, of ${CHANGES}`, "Median", "Longest"],
    inOwnProcess<[string, number[]][]>(SCRIPT, "coherence").map(([change, delays]) => [
      `\`${change}\``,
      ...[median(delays), Math.max(...delays)].map((delay) => `${(delay / 1e6).toFixed(1)} ms`),
    ]),
  );
}

async function report(server: Server): Promise<void> {
  const version = /redis_version:(\S+)/.exec(await server.admin.info("server"))![1];
  console.log(`Redis ${version} on loopback; medians of ${ROUNDS} rounds. The bare GET includes JSON.parse.\n`);
  for (const library of LIBRARIES) compare(library);
  for (const library of LIBRARIES) compareBatches(library);
  await countRoundTrips(server);
  reportCoherence();
}

function cases(): Case[] {
  const ours = Object.keys(CONTENDERS).filter((name) => name.startsWith("memostash "));
  const byLibrary = LIBRARIES.flatMap((library) => [
    ...ours.map((name) => ({
      name: `${library}/${name.replace("memostash ", "").replace(/,? /g, "-")}`,
      args: ["hits", library, name],
    })),
    { name: `${library}/batches`, args: ["ourBatches", library] },
  ]);
  return [...byLibrary, { name: "coherence", args: ["coherence"] }].map((work) => ({ ...work, script: SCRIPT }));
}

if (beside) await compareBuilds(cases());
else {
  const [role, library, name] = process.argv.slice(2) as [string, Library, string];
  const server = await startRedis();
  const measurement = {
    hits: () => measure(name, library, server.port),
    batches: () => measureBatches(library, server.port),
    ourBatches: () => timeOurBatches(library, server.port),
    coherence: () => measureCoherence(server.port),
  }[role];
  const result = await (measurement?.() ?? report(server)).finally(() => server.stop());
  // The clients would go on trying to reach the server.
  process.stdout.write(JSON.stringify(result) ?? "", () => process.exit());
}
