// How the costs of a disk store change with its size. Works in the temporary directory, where it needs 300 MB.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { diskStore } from "memostash";
import { readFrame, writeFrame } from "../src/codec/frame.js";
import { idOf, Layout } from "../src/stores/disk/layout.js";
import { inOwnProcess, median, printTable, quick } from "./measure.js";
import { heap } from "./memory/heap.js";

const SIZES = quick ? [100, 1000] : [5000, 50_000];
const SETS = quick ? 100 : 8000;
const OPENINGS = quick ? 10 : 200;
const VISITED_SIZES = quick ? [200, 2000] : [2000, 20_000];
const VISITS = quick ? 400 : 1200;
const LONG_KEYS = quick ? 100 : 2000;
const SHARED_LIMITS = quick ? [100] : [100, 1000, 5000];
const WRITING_TIME = quick ? 300 : 4000;
const HEAP_READINGS = 5;
/** As in src/stores/disk/pruner.ts. */
const WRITES_PER_ENTRY_BETWEEN_SCANS = 4;
const VALUE = { id: 1, text: "x".repeat(500) };
const SCRIPT = new URL(import.meta.url);

/** Times are in milliseconds, and memory in bytes. */
type Costs = Record<"open" | "scan" | "kept" | "peak" | "set" | "asyncScan" | "stall", number>;

function timed(work: () => void): number {
  const start = performance.now();
  work();
  return performance.now() - start;
}

/** Copies one entry under other keys, which takes a fraction of the time of so many calls of `set`. */
function fill(dir: string, count: number): void {
  const layout = new Layout(dir, ".cache");
  diskStore({ dir }).set("k0", VALUE);
  const frame = readFrame(fs.readFileSync(layout.entry(idOf("k0"))));
  assert(typeof frame === "object");
  for (let n = 1; n < count; n++) {
    const key = `k${n}`;
    fs.writeFileSync(layout.entry(idOf(key)), writeFrame({ ...frame.header, key }, frame.body));
  }
}

/**
 * One collection can leave more garbage than a small store keeps: buffers are freed later, and finalizers wait for the
 * event loop. Garbage only ever adds, so the least of several readings is what is alive.
 */
async function liveBytes(): Promise<number> {
  const readings: number[] = [];
  while (readings.length < HEAP_READINGS) {
    await sleep(1);
    readings.push(heap());
  }
  return Math.min(...readings);
}

async function measure(dir: string, maxN: number): Promise<Costs> {
  const warmUp = diskStore({ maxN: 100 });
  for (let n = 0; n < SETS / 4; n++) warmUp.set(`k${n}`, VALUE);
  warmUp.destroy();

  const openings = Array.from({ length: OPENINGS }, (_, n) => {
    let value: unknown;
    const time = timed(() => (value = diskStore({ dir, maxN }).get(`k${(n * 7919) % maxN}`)));
    assert.deepEqual(value, VALUE);
    return time;
  });

  const store = diskStore({ dir, maxN });
  const liveBefore = await liveBytes();
  const rssBefore = process.memoryUsage.rss();
  const scan = timed(() => assert.equal(store.prune(), 0));
  const peak = Math.max(0, process.resourceUsage().maxRSS * 1024 - rssBefore);
  const kept = (await liveBytes()) - liveBefore;

  const sets = timed(() => {
    for (let n = 0; n < SETS; n++) store.set(`new ${n}`, VALUE);
  });
  const { evictions } = store.stats();
  assert(evictions > SETS - 20, "the store was not full");
  store.close();
  gc!();

  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  await sleep(5);
  const start = performance.now();
  assert.equal(await store.async.prune(), SETS - evictions);
  const asyncScan = performance.now() - start;
  await sleep(5);
  return { open: median(openings), scan, kept, peak, set: sets / SETS, asyncScan, stall: delay.max / 1e6 };
}

/** The mean time of a program that opens a store, sets one entry and closes it. Some of them prune. */
function visit(dir: string, maxN: number): number {
  let added = 0;
  const visits = (count: number): void => {
    for (let n = 0; n < count; n++) {
      const store = diskStore({ dir, maxN });
      store.set(`${maxN} ${added++}`, VALUE);
      store.close();
    }
  };
  // The directory was filled behind the store's back, so the first of these to prune has to scan it.
  visits(VISITS / 4);
  const time = timed(() => visits(VISITS)) / VISITS;
  // The chance that so many programs in a row do not prune is 1 in 200 million.
  assert(diskStore({ dir }).size() < maxN + 375, "the store outgrew its limit");
  return time;
}

function writeUntilKilled(dir: string, maxN: number): void {
  const store = diskStore({ dir, maxN });
  const { ppid } = process;
  fs.writeSync(1, "ready");
  for (let n = 0; process.ppid === ppid; n++) store.set(`${process.pid} ${n}`, VALUE);
}

async function overshoot(dir: string, maxN: number): Promise<string[]> {
  fill(dir, maxN);
  const command = ["--import", "tsx", fileURLToPath(SCRIPT), "write", dir, String(maxN)];
  const writers = Array.from({ length: 4 }, () => spawn(process.execPath, command, { stdio: ["ignore", "pipe", 2] }));
  const exits = writers.map((writer) => once(writer, "exit"));
  const signal = (name: NodeJS.Signals): void => writers.forEach((writer) => writer.kill(name));
  const count = (): number => fs.readdirSync(dir).filter((name) => name.endsWith(".cache")).length;
  const counts: number[] = [];
  try {
    await Promise.race([Promise.all(writers.map((writer) => once(writer.stdout!, "data"))), ...exits]);
    for (const end = performance.now() + WRITING_TIME; performance.now() < end;) {
      await sleep(20);
      // A listing made while files come and go would be of no one moment.
      signal("SIGSTOP");
      await sleep(1);
      counts.push(count());
      signal("SIGCONT");
    }
    assert(
      writers.every((writer) => writer.exitCode === null),
      "a writer failed",
    );
  } finally {
    signal("SIGKILL");
    await Promise.all(exits);
  }
  diskStore({ dir, maxN }).prune();
  const peak = Math.max(...counts);
  return [whole(maxN), whole(counts.length), whole(peak), `${(100 * (peak / maxN - 1)).toFixed(1)}%`, whole(count())];
}

const whole = (n: number): string => Math.round(n).toLocaleString("en-US");
const micros = (milliseconds: number): string => `${whole(milliseconds * 1000)} µs`;
const millis = (milliseconds: number): string => `${whole(milliseconds)} ms`;
const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

async function inNewDirectory<Result>(work: (dir: string) => Result): Promise<Awaited<Result>> {
  const dir = fs.mkdtempSync(join(tmpdir(), "memostash-bench-"));
  try {
    return await work(dir);
  } finally {
    for (const name of fs.readdirSync(dir)) if (name.endsWith(".cache")) fs.unlinkSync(join(dir, name));
    fs.rmSync(dir, { recursive: true });
  }
}

async function reportVisits(): Promise<void> {
  const means: number[][] = [];
  for (const size of VISITED_SIZES) {
    const mean = (maxN: number): Promise<number> =>
      inNewDirectory((dir) => {
        fill(dir, size);
        return inOwnProcess<number>(SCRIPT, "visit", dir, String(maxN));
      });
    means.push([await mean(size), await mean(Infinity)]);
  }
  console.log(`Open, one \`set\`, close; mean of ${whole(VISITS)}.\n`);
  printTable(
    ["Entries", "Full", "Against the smallest", "With room", "Against the smallest"],
    means.map((row, n) => [
      whole(VISITED_SIZES[n]!),
      ...row.flatMap((mean, column) => [micros(mean), (mean / means[0]![column]!).toFixed(2)]),
    ]),
  );
}

/** V8 hashes a string of over 16,383 characters by its length alone, which makes a Map of such strings quadratic. */
async function reportLongKeys(): Promise<void> {
  const cost = (length: number): Promise<number> =>
    inNewDirectory(async (dir) => {
      const store = diskStore({ dir }).async;
      const keys = Array.from({ length: LONG_KEYS }, (_, n) => `${n}`.padStart(length, "k"));
      const before = process.cpuUsage();
      await Promise.all(keys.map((key, n) => store.set(key, n, { tags: [key] })));
      assert.deepEqual(await Promise.all(keys.map((key) => store.get(key))), [...keys.keys()]);
      await store.invalidateTags(...keys);
      assert.equal(await store.size(), 0);
      const { user, system } = process.cpuUsage(before);
      return (user + system) / 1000;
    });
  const [shorter, longer] = [await cost(16_383), await cost(16_384)];
  console.log(
    `Processor time to write, read and invalidate ${whole(LONG_KEYS)} keys at once, each with a tag as long.\n`,
  );
  printTable(
    ["16,383 characters", "16,384", "Ratio"],
    [[millis(shorter), millis(longer), (longer / shorter).toFixed(2)]],
  );
}

async function report(): Promise<void> {
  await reportVisits();
  await reportLongKeys();
  const shared: string[][] = [];
  for (const maxN of SHARED_LIMITS) shared.push(await inNewDirectory((dir) => overshoot(dir, maxN)));
  const results: (Costs & { size: number })[] = [];
  for (const size of SIZES) {
    const costs = await inNewDirectory((dir) => {
      fill(dir, size);
      return inOwnProcess<Costs>(SCRIPT, "measure", dir, String(size));
    });
    results.push({ size, ...costs });
  }

  console.log(`A full store after its first prune; mean of ${whole(SETS)} sets, each of which evicts an entry.`);
  console.log(
    `A store scans again after ${WRITES_PER_ENTRY_BETWEEN_SCANS} writes per entry, which these do not reach.\n`,
  );
  printTable(
    ["Entries", "`set`", "Against the smallest", "Share of later scans, per `set`", "Open and read one key (median)"],
    results.map(({ size, set, scan, open }) => [
      whole(size),
      micros(set),
      (set / results[0]!.set).toFixed(2),
      micros(scan / (WRITES_PER_ENTRY_BETWEEN_SCANS * size)),
      micros(open),
    ]),
  );
  console.log("A prune that scans the directory.\n");
  printTable(
    ["Entries", "Sync", "Memory kept", "Peak growth of the process", "`.async`", "Longest stall of `.async`"],
    results.map(({ size, scan, kept, peak, asyncScan, stall }) => [
      whole(size),
      millis(scan),
      `${whole(kept / 1000)} kB`,
      megabytes(peak),
      millis(asyncScan),
      millis(stall),
    ]),
  );
  console.log("Four processes writing without a pause, at the default `pruneRate`.\n");
  printTable(["`maxN`", "Samples", "Most entries seen", "Overshoot", "After `prune()`"], shared);
}

const [role, dir, limit] = process.argv.slice(2);
if (role === "measure") console.log(JSON.stringify(await measure(dir!, Number(limit))));
else if (role === "visit") console.log(visit(dir!, Number(limit)));
else if (role === "visits") await reportVisits();
else if (role === "long-keys") await reportLongKeys();
else if (role === "write") writeUntilKilled(dir!, Number(limit));
else await report();
