// What dependencies cost a hit, an invalidation, and the functions that have none. Usage: npm run bench -- dependencies
import { strictEqual } from "node:assert";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { diskStore, layeredStore, memoize, memoryStore, type Store } from "memostash";
import { calls } from "memostash/dependencies";
import { beside, compareBuilds, type Case } from "./beside.js";
import { inOwnProcess, median, printTable, quick } from "./measure.js";
import { randomOrder, timeOnce, timePerCall } from "./speed/timing.js";

const KEYS = 1000;
const ORDER = randomOrder(quick ? 2000 : 100_000, KEYS);
const PROCESSES = quick ? 1 : 3;
const SCRIPT = new URL(import.meta.url);

const BYSTANDERS = ["sync hit", "async hit", "sync miss"];
const ELSEWHERE = ["unused", "idle", "loading"];
const HIT_STORES = ["memory", "memory over disk"];
const TRACKING = ["plain", "calls"];
const REACHES = quick ? ["1", "10"] : ["1", "10", "100", "1000"];
const UNAFFECTED = quick ? { memory: ["10"], disk: ["10"] } : { memory: ["100", "100000"], disk: ["100", "3000"] };

const directory = mkdtempSync(join(tmpdir(), "memostash-bench-"));
process.once("exit", () => rmSync(directory, { recursive: true, force: true }));
const STORES: Record<string, () => Store> = {
  memory: () => memoryStore({ maxN: 1e6 }),
  "memory over disk": () => layeredStore([memoryStore(), diskStore({ dir: directory })]),
  disk: () => diskStore({ dir: directory }),
};

function pairIn(store: Store, tracked: boolean) {
  const inner = memoize((id: number) => id, { store, name: "inner" });
  const outer = memoize((id: number, innerId: number = id) => id + inner(innerId), {
    store,
    name: "outer",
    dependsOn: tracked ? [calls()] : [],
  });
  return { inner, outer };
}

async function timeHits(fn: (id: number) => unknown): Promise<number> {
  const isAsync = fn(1) instanceof Promise;
  for (let id = 0; id < KEYS; id++) strictEqual(await fn(id), 2 * id);
  return timePerCall(ORDER.length, async () => {
    if (isAsync) for (const id of ORDER) await fn(id);
    else for (const id of ORDER) fn(id);
  });
}

/** Each gives nanoseconds. */
const MEASUREMENTS: Record<string, (...args: string[]) => Promise<number | number[]>> = {
  async bystander(work, elsewhere) {
    if (elsewhere !== "unused") await memoize(async () => 1, { dependsOn: [calls()] })();
    if (elsewhere === "loading") void memoize(() => new Promise(() => {}), { dependsOn: [calls()] })();
    if (work === "async hit") return timeHits(memoize(async (id: number) => 2 * id));
    const double = memoize((id: number) => 2 * id);
    if (work === "sync hit") return timeHits(double);
    const missAll = (): void => {
      for (let id = 0; id < KEYS; id++) double(id);
    };
    return timePerCall(KEYS, missAll, { prepare: double.cache.clear });
  },

  hit: (kind, tracked) => timeHits(pairIn(STORES[kind]!(), tracked === "calls").outer),

  async invalidation(kind, others, ...reaches) {
    const { inner, outer } = pairIn(STORES[kind]!(), true);
    for (let id = 1; id <= Number(others); id++) outer(-id);
    const times: number[] = [];
    for (const reached of reaches) {
      const prepare = (): void => {
        for (let id = 0; id < Number(reached); id++) outer(id, 0);
      };
      const samples = quick ? 1 : kind === "memory" ? 200 : 9;
      times.push(await timeOnce(() => inner.cache.invalidate(0), { label: `reaching ${reached}`, prepare, samples }));
      strictEqual(outer.cache.has(0, 0), false);
      strictEqual(outer.cache.has(-1), true);
    }
    return times;
  },
};

const measure = (...args: string[]): number =>
  median(Array.from({ length: PROCESSES }, () => inOwnProcess<number>(SCRIPT, ...args)));
const against = (base: number, time: number): string => `${time.toFixed(0)} ns (${(time / base).toFixed(2)}x)`;

function report(): void {
  printTable(
    ["Without dependsOn", "calls() unused", "in use elsewhere", "while such a load is under way"],
    BYSTANDERS.map((work) => {
      const times = ELSEWHERE.map((elsewhere) => measure("bystander", work, elsewhere));
      return [work, ...times.map((time) => against(times[0]!, time))];
    }),
  );
  printTable(
    ["A hit in", "without dependsOn", "with calls()"],
    HIT_STORES.map((kind) => {
      const times = TRACKING.map((tracked) => measure("hit", kind, tracked));
      return [kind, ...times.map((time) => against(times[0]!, time))];
    }),
  );
  printTable(
    ["An invalidation in", "unaffected results", ...REACHES.map((reached) => `reaching ${reached}`)],
    Object.entries(UNAFFECTED).flatMap(([kind, counts]) =>
      counts.map((others) => {
        const times = REACHES.flatMap((reached) =>
          inOwnProcess<number[]>(SCRIPT, "invalidation", kind, others, reached),
        );
        return [kind, others, ...times.map((time) => `${(time / 1000).toFixed(0)} µs`)];
      }),
    ),
  );
}

function cases(): Case[] {
  const caseOf = (parts: string[], rest: string[] = []): Case => ({
    name: parts.join("/").replaceAll(" ", "-"),
    script: SCRIPT,
    args: [...parts, ...rest],
  });
  // On disk, one turn of the widest reach takes a second.
  const reachesIn = (kind: string): string[] => (kind === "disk" ? REACHES.slice(0, -1) : REACHES);
  return [
    ...BYSTANDERS.flatMap((work) => ELSEWHERE.map((elsewhere) => caseOf(["bystander", work, elsewhere]))),
    ...HIT_STORES.flatMap((kind) => TRACKING.map((tracked) => caseOf(["hit", kind, tracked]))),
    ...Object.entries(UNAFFECTED).flatMap(([kind, counts]) =>
      counts.map((others) => caseOf(["invalidation", kind, others], reachesIn(kind))),
    ),
  ];
}

const [name, ...given] = process.argv.slice(2).filter((argument) => argument !== "--quick");
if (beside) await compareBuilds(cases());
else if (name) console.log(JSON.stringify(await MEASUREMENTS[name]!(...given)));
else report();
