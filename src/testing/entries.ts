// Keys, values and removals.
import assert from "node:assert/strict";
import { types } from "node:util";
import { LONGEST_KEY } from "../stores/contract/settings.js";
import { fill, misses, refuses, type Rule, type TestedStore } from "./trial.js";

const AWKWARD_KEYS = [
  ...["a", "A", "a ", "a/b", "a\\b", "a:b", "../x", ".", "CON", "__proto__", "constructor", "1", "01"],
  ...["*", "a*", "[a]", "{a}", "%", "_", "'", "a\nb", "a\0b", "\u00e9", "e\u0301", "🙂", "\ud800", "\ud801"],
];

/** Made before any test can install a fake clock, whose dates are of a class of its own. */
const A_DATE = new Date(5);

async function roundTrip(store: TestedStore, values: readonly unknown[]): Promise<void> {
  for (const [i, value] of values.entries()) assert.equal(await store.set(`value ${i}`, value), true);
  for (const [i, value] of values.entries()) {
    assert.deepEqual(await store.get(`value ${i}`), value);
    assert.equal(await store.exists(`value ${i}`), true);
  }
}

export const ENTRY_RULES: readonly Rule[] = [
  {
    name: "starts empty",
    async check(trial) {
      const store = await trial.open();
      await misses(store, "a");
      await trial.holds(store, [], ["a", "constructor", "__proto__"]);
    },
  },
  {
    name: "gives back the value that was set last",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a", "b"]);
      assert.equal(await store.set("a", "newer"), true);
      assert.deepEqual([await store.get("a"), await store.get("b")], ["newer", "b"]);
      await trial.holds(store, ["a", "b"], ["a", "b", "c"]);
    },
  },
  {
    name: "reads and writes many keys at once",
    async check(trial) {
      const store = await trial.open();
      // A store that was written by hand need not have them.
      if (!("getMany" in store)) return;
      assert.deepEqual(await store.setMany(Object.entries({ a: 1, b: 2 })), [true, true]);
      assert.deepEqual(await store.setMany(new Map([["b", 3]])), [true]);
      assert.deepEqual(await store.getMany(["b", "c", "a", "b"], { missing: "none" }), [3, "none", 1, 3]);
      assert.deepEqual([await store.getMany([]), await store.setMany([])], [[], []]);
      await refuses(() => store.getMany("ab"), "INVALID_ARGUMENT");
      await refuses(() => store.getMany(["a", ""]), "INVALID_KEY");
      await refuses(() => store.setMany(Object.entries({ c: 1, "": 2 })), "INVALID_KEY");
      await trial.holds(store, ["a", "b"], ["a", "b", "c"]);
    },
  },
  {
    name: "keeps falsy values and plain data",
    async check(trial) {
      const lookAlikes = [{ type: "Buffer", data: [1] }, { value: 1, expires: 1 }, ":base64:YQ==", "null"];
      await roundTrip(await trial.open(), [null, 0, false, "", [], {}, { a: [1.5, { b: "ü" }] }, ...lookAlikes]);
    },
  },
  {
    name: "keeps undefined, built-in types and cycles",
    needs: ["richValues"],
    async check(trial) {
      const cycle: Record<string, unknown> = {};
      cycle.self = cycle;
      const nested = { by: new Map([[1n, new Set(["a"])]]), absent: undefined };
      const binary = [Buffer.from("abc"), new Float64Array([0.5])];
      const store = await trial.open();
      await roundTrip(store, [undefined, NaN, -0, Infinity, 2n ** 70n, /a/gi, nested, cycle, ...binary]);
      // Not compared deeply, since it may come back as a fake clock's kind of Date.
      await store.set("date", A_DATE);
      const date = await store.get("date");
      assert.ok(types.isDate(date) && date.getTime() === A_DATE.getTime(), "a Date must come back as a Date");
    },
  },
  {
    name: "is not changed by edits to a value that was set or read",
    needs: ["copies"],
    async check(trial) {
      const store = await trial.open();
      const value = { list: [1] };
      await store.set("a", value);
      value.list.push(2);
      ((await store.get("a")) as typeof value).list.push(3);
      assert.deepEqual(await store.get("a"), { list: [1] });
    },
  },
  {
    name: "gives back the very object that was set",
    needs: ["references"],
    async check(trial) {
      const store = await trial.open();
      const value = { method: () => 1 };
      await store.set("a", value);
      assert.equal(await store.get("a"), value);
    },
  },
  {
    name: "takes any string as a key, and keeps look-alikes apart",
    async check(trial) {
      const store = await trial.open();
      const keys = [...AWKWARD_KEYS, "k".repeat(LONGEST_KEY), `${"k".repeat(LONGEST_KEY - 1)}x`];
      for (const [i, key] of keys.entries()) await store.set(key, i);
      for (const [i, key] of keys.entries()) assert.equal(await store.get(key), i);
      await store.remove("*");
      const others = keys.filter((key) => key !== "*");
      await trial.holds(store, others, keys);
    },
  },
  {
    name: "refuses a key that is empty, too long or not a string",
    async check(trial) {
      const store = await trial.open();
      for (const key of ["", "k".repeat(LONGEST_KEY + 1), 1, null, undefined, ["a"]] as string[]) {
        await refuses(() => store.get(key), "INVALID_KEY");
        await refuses(() => store.set(key, 1), "INVALID_KEY");
        await refuses(() => store.exists(key), "INVALID_KEY");
        await refuses(() => store.remove(key), "INVALID_KEY");
      }
    },
  },
  {
    name: "removes one entry, and says whether there was one",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a", "ab"]);
      assert.deepEqual([await store.remove("a"), await store.remove("a")], [true, false]);
      await misses(store, "a");
      await trial.holds(store, ["ab"], ["a", "ab"]);
    },
  },
  {
    name: "is empty and usable after reset",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a", "b"]);
      await store.reset();
      await trial.holds(store, [], ["a", "b"]);
      await fill(store, ["b"]);
      await trial.holds(store, ["b"], ["a", "b"]);
    },
  },
  {
    name: "leaves another store alone",
    async check(trial) {
      const [one, other] = [await trial.open(), await trial.open()];
      await fill(other, ["a"]);
      await one.set("a", "its own");
      await one.reset();
      await one.destroy();
      assert.equal(await other.get("a"), "a");
    },
  },
  {
    name: "applies changes in their order, even if they are not awaited",
    async check(trial) {
      const store = await trial.open();
      const calls: unknown[] = [store.set("a", 1), store.reset(), store.set("b", 1), store.set("b", 2)];
      calls.push(store.set("c", 1), store.remove("c"), store.exists("a"), store.get("b"), store.exists("c"));
      assert.deepEqual(await Promise.all(calls), [true, undefined, true, true, true, true, false, 2, false]);
      await trial.holds(store, ["b"], ["a", "b", "c"]);
    },
  },
  {
    name: "removes the entries that have any of the invalidated tags, and no others",
    needs: ["tags"],
    async check(trial) {
      const store = await trial.open();
      const tagsOf = { a: ["x"], b: ["x", "y"], c: ["y", "y"], d: ["z"], e: ["X", "xx", "*"], x: [] };
      const keys = Object.keys(tagsOf);
      for (const [key, tags] of Object.entries(tagsOf)) await store.set(key, key, { tags });
      await store.invalidateTags();
      await store.invalidateTags("unused");
      await trial.holds(store, keys, keys);
      await store.invalidateTags("x");
      await trial.holds(store, ["c", "d", "e", "x"], keys);
      await store.invalidateTags("y", "z");
      await misses(store, "c");
      assert.equal(await store.remove("d"), false);
      await trial.holds(store, ["e", "x"], keys);
    },
  },
  {
    name: "replaces an entry's tags along with its value",
    needs: ["tags"],
    async check(trial) {
      const store = await trial.open();
      await store.set("a", 1, { tags: ["old"] });
      await store.set("a", 2, { tags: ["new"] });
      await store.invalidateTags("old");
      assert.equal(await store.get("a"), 2);
      await store.invalidateTags("new");
      await misses(store, "a");
    },
  },
  {
    name: "lets a tag be used again, without bringing back what it invalidated",
    needs: ["tags"],
    async check(trial) {
      const store = await trial.open();
      await store.set("before", 1, { tags: ["x"] });
      await store.invalidateTags("x");
      await store.set("after", 2, { tags: ["x"] });
      await trial.holds(store, ["after"], ["before", "after"]);
      await store.invalidateTags("x");
      await trial.holds(store, [], ["before", "after"]);
    },
  },
];
