// Limits and eviction. A store may put off pruning, so these checks ask for it before they count.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { fill, misses, refuses, type Rule, type TestedStore, type Trial } from "./trial.js";

const KEYS = ["a", "b", "c", "d", "e"];

/** Random, so that a store which compresses is filled too. */
const textOf = (length: number): string => randomBytes(length).toString("base64").slice(0, length);

async function survivors(store: TestedStore, trial: Trial): Promise<string[]> {
  if (trial.can.listing) await store.prune();
  const found = await Promise.all(KEYS.map(async (key) => store.exists(key)));
  return KEYS.filter((_, i) => found[i]);
}

/** Writes a to d, then reads a, writes b again, and only asks after c. */
async function afterUses(trial: Trial, evict: "lru" | "fifo", maxN?: number): Promise<TestedStore> {
  const store = await trial.open({ evict, ...(maxN && { maxN }) });
  await fill(store, ["a", "b", "c", "d"]);
  await store.get("a");
  await fill(store, ["b"]);
  await store.exists("c");
  return store;
}

function orderRules(evict: "lru" | "fifo", order: readonly string[]): Rule[] {
  return [
    {
      name: `evicts in ${evict} order when asked`,
      needs: ["evictionOrder", "listing"],
      async check(trial) {
        const store = await afterUses(trial, evict);
        assert.deepEqual([...(await store.evict()), ...(await store.evict(3))], order);
      },
    },
    {
      name: `evicts in ${evict} order when full`,
      needs: ["evictionOrder", "limits"],
      async check(trial) {
        const store = await afterUses(trial, evict, 4);
        await fill(store, ["e"]);
        assert.deepEqual(await survivors(store, trial), [...order.slice(1), "e"].sort());
      },
    },
  ];
}

export const LIMIT_RULES: readonly Rule[] = [
  {
    name: "keeps maxN entries",
    needs: ["limits"],
    async check(trial) {
      const store = await trial.open({ maxN: 3 });
      await fill(store, KEYS);
      const live = await survivors(store, trial);
      assert.equal(live.length, 3);
      await trial.holds(store, live, KEYS);
    },
  },
  {
    name: "keeps nothing under a maxN of 0",
    needs: ["limits"],
    async check(trial) {
      const store = await trial.open({ maxN: 0 });
      assert.equal(await store.set("a", 1), false);
      await trial.holds(store, [], ["a"]);
    },
  },
  {
    name: "stays within maxSize",
    needs: ["limits"],
    async check(trial) {
      const store = await trial.open({ maxSize: 29_000 });
      for (const key of KEYS) assert.equal(await store.set(key, textOf(10_000)), true);
      const { length } = await survivors(store, trial);
      assert.ok(length >= 1 && length <= 3, `${length} values of 10 kB are left in a store of 29 kB`);
    },
  },
  {
    name: "refuses a value larger than maxSize, dropping the older one and keeping the rest",
    needs: ["limits"],
    async check(trial) {
      const store = await trial.open({ maxSize: 10_000 });
      await fill(store, ["a", "b"]);
      assert.equal(await store.set("a", textOf(20_000)), false);
      await misses(store, "a");
      assert.deepEqual(await survivors(store, trial), ["b"]);
    },
  },
  {
    name: "evicts as many entries as asked, and names them",
    needs: ["listing"],
    async check(trial) {
      const store = await trial.open();
      await fill(store, KEYS);
      assert.deepEqual(await store.evict(0), []);
      const [one, two] = [await store.evict(), await store.evict(2)];
      assert.deepEqual([one.length, two.length], [1, 2]);
      const left = KEYS.filter((key) => !one.includes(key) && !two.includes(key));
      await trial.holds(store, left, KEYS);
      assert.deepEqual((await store.evict(10)).sort(), left);
      assert.deepEqual(await store.evict(), []);
    },
  },
  {
    name: "refuses to evict a number that is not a count",
    async check(trial) {
      const store = await trial.open();
      for (const n of [-1, 1.5, NaN, "1", null] as number[]) await refuses(() => store.evict(n), "INVALID_ARGUMENT");
    },
  },
  ...orderRules("lru", ["c", "d", "a", "b"]),
  ...orderRules("fifo", ["a", "c", "d", "b"]),
];
