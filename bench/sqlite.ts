// The SQLite store beside cache-manager-fs-hash, and how its costs change with its size. It uses node:sqlite where
// there is one, and else libsql. Works in the temporary directory, where it needs 1 GB.
import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import Libsql from "libsql";
import { memoize } from "memostash";
import { sqliteStore, type SqliteStore, type SqliteStoreOptions } from "memostash/sqlite";
import { beside, compareBuilds, type Case } from "./beside.js";
import { inOwnProcess, median, printTable, quick } from "./measure.js";
import { randomOrder, timeOnce, timePerCall } from "./speed/timing.js";

const SIZES = quick ? [1000, 5000] : [10_000, 100_000, 1_000_000];
const BURST = quick ? 1000 : 100_000;
const ROUNDS = quick ? 1 : 5;
const SHORT_BURST = quick ? 100 : 1000;
const SAMPLES = quick ? 3 : 51;
const PROCESSES = quick ? 1 : 3;
const FACES = ["sync", ".async"];
const VICTIMS = 100;
const PEER = "cache-manager-fs-hash";
const SCRIPT = new URL(import.meta.url);

const hasBuiltIn = process.getBuiltinModule("node:sqlite") !== undefined;

function open(dir: string, options: SqliteStoreOptions = {}): SqliteStore {
  const path = join(dir, "cache.db");
  return sqliteStore({ ...(hasBuiltIn ? { path } : { database: new Libsql(path) }), maxSize: Infinity, ...options });
}

const LIBRARIES: Record<
  string,
  (dir: string) => Promise<{ set(key: string, value: unknown): unknown; get(key: string): unknown }>
> = {
  sync: async (dir) => open(dir),
  ".async": async (dir) => open(dir).async,
  [PEER]: async (path) => new (await import("cache-manager-fs-hash")).DiskStore({ path }),
};

/** About 1 kB. */
const valueOf = (n: number): unknown => ({
  id: n,
  items: Array.from({ length: 10 }, (_, i) => ({ id: i, name: `item ${i} of ${n}`, note: "x".repeat(60), open: true })),
});

/** In nanoseconds. A round is long enough to include checkpoints, and the writing of its hits to the file. */
async function timeCall(dir: string, library: string, operation: string): Promise<number> {
  const store = await LIBRARIES[library]!(dir);
  const values = Array.from({ length: quick ? 20 : 2000 }, (_, n) => valueOf(n));
  for (const [n, value] of values.entries()) await store.set(`key-${n}`, value);
  for (const [n, value] of values.entries()) assert.deepEqual(await store.get(`key-${n}`), value);
  const order = randomOrder(values.length, values.length);
  let added = 0;
  const call = {
    add: (n: number) => store.set(`added-${added++}`, values[n]),
    replace: (n: number) => store.set(`key-${n}`, values[n]),
    get: (n: number) => store.get(`key-${n}`),
  }[operation]!;
  const round = async (): Promise<void> => {
    for (const n of order) {
      const result = call(n);
      if (result instanceof Promise) await result;
    }
  };
  return timePerCall(order.length, round, { samples: ROUNDS });
}

async function timeAtSize(dir: string, size: number): Promise<number[]> {
  const store = open(dir);
  const value = "x".repeat(200);
  for (let n = 0; n < size; n += 1000)
    await store.async.setMany(Array.from({ length: 1000 }, (_, i) => [`k${((n + i) * 7919) % size}`, value]));
  const bounded = open(dir, { maxN: size });
  let added = 0;
  const overfill = (): void => {
    for (let n = 0; n < VICTIMS; n++) store.set(`new ${added++}`, value);
  };
  const openAndGet = (): void => {
    const opened = open(dir);
    assert.equal(opened.get("k1"), value);
    opened.close();
  };
  const time = (label: string, work: () => void, prepare?: () => void): Promise<number> =>
    timeOnce(work, { label, prepare, samples: SAMPLES });
  return [
    await time("open, get, close", openAndGet),
    await time("size", () => assert.equal(store.size(), size)),
    await time("prune of none", () => assert.equal(bounded.prune(), 0)),
    await time(`prune of ${VICTIMS}`, () => assert.equal(bounded.prune(), VICTIMS), overfill),
    await time("set that evicts", () => bounded.set(`new ${added++}`, value)),
  ];
}

const loaderOn = (store: SqliteStore) =>
  memoize(async (n: number) => ({ n, text: "x".repeat(200) }), store, { name: "load" });

/** In nanoseconds for each call, in bursts that are short enough to take turns. */
function timeShortBursts(dir: string): Promise<number> {
  const store = open(dir);
  const load = loaderOn(store);
  let made = 0;
  return timePerCall(SHORT_BURST, async () => {
    await Promise.all(Array.from({ length: SHORT_BURST }, () => load(made++)));
    assert.equal(await store.async.size(), made);
  });
}

async function burst(dir: string): Promise<{ time: number; memory: number; stall: number }> {
  const store = open(dir);
  const load = loaderOn(store);
  const start = performance.now();
  const calls = Array.from({ length: BURST }, (_, n) => load(n));
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  await Promise.all(calls);
  assert.equal(await store.async.size(), BURST);
  return { time: performance.now() - start, memory: process.resourceUsage().maxRSS * 1024, stall: delay.max / 1e6 };
}

const whole = (n: number): string => Math.round(n).toLocaleString("en-US");
const micros = (nanoseconds: number): string => `${whole(nanoseconds / 1000)} µs`;

function report(): void {
  console.log(`Values of 1 kB, through ${hasBuiltIn ? "node:sqlite" : "libsql"}.\n`);
  const work = [
    ["`set`, a new key", "add", 0.4],
    ["`set`, replacing", "replace", 0.4],
    ["`get`", "get", 0.25],
  ] as const;
  printTable(
    ["Work", "memostash", PEER, "Ratio", "At most"],
    work.flatMap(([title, operation, aim]) => {
      // One after the other and not in short turns, since our flushes would wait for the peer's files too.
      const rounds = Array.from({ length: PROCESSES }, () =>
        [PEER, ...FACES].map((library) => inOwnProcess<number>(SCRIPT, "call", library, operation)),
      );
      const [peer, ...ours] = [PEER, ...FACES].map((_, i) => median(rounds.map((round) => round[i]!)));
      return FACES.map((face, i) => [
        `${title}, ${face}`,
        micros(ours[i]!),
        micros(peer!),
        (ours[i]! / peer!).toFixed(2),
        String(aim),
      ]);
    }),
  );
  console.log("Medians, by the number of entries that stay.\n");
  printTable(
    ["Entries", "Open, `get`, close", "`size`", "`prune` of none", `\`prune\` of ${VICTIMS}`, "`set` that evicts"],
    SIZES.map((size) => [whole(size), ...inOwnProcess<number[]>(SCRIPT, "size", String(size)).map(micros)]),
  );
  const { time, memory, stall } = inOwnProcess<Awaited<ReturnType<typeof burst>>>(SCRIPT, "burst");
  printTable(
    ["Cold async calls at once", "Until all are stored", "Peak of the process", "Longest stall after the calls"],
    [[whole(BURST), `${whole(time)} ms`, `${whole(memory / 1e6)} MB`, `${whole(stall)} ms`]],
  );
}

function cases(): Case[] {
  const calls = ["add", "replace", "get"].flatMap((operation) =>
    FACES.map((face) => ({ name: `${operation}/${face.replace(".", "")}`, args: ["call", face, operation] })),
  );
  // The largest store takes too long to fill for each round.
  const sizes = SIZES.slice(0, -1).map((size) => ({ name: `entries/${size}`, args: ["size", String(size)] }));
  return [...calls, ...sizes, { name: "burst", args: ["shortBursts"] }].map((work) => ({ ...work, script: SCRIPT }));
}

const [role, first, second] = process.argv.slice(2);
const measure = {
  call: (dir: string) => timeCall(dir, first!, second!),
  size: (dir: string) => timeAtSize(dir, Number(first)),
  burst,
  shortBursts: timeShortBursts,
}[role!];
if (beside) await compareBuilds(cases());
else if (measure) {
  const dir = fs.mkdtempSync(join(tmpdir(), "memostash-bench-"));
  try {
    console.log(JSON.stringify(await measure(dir)));
  } finally {
    fs.rmSync(dir, { recursive: true });
  }
} else report();
