// What a store does beside keeping entries: misses, reports, bad input and its own end.
import assert from "node:assert/strict";
import type { StoreEvent } from "../base/events.js";
import { isThenable } from "../base/task.js";
import { KEY_MISSING } from "../stores/contract/missing.js";
import type { Store } from "../stores/contract/types.js";
import { fill, refuses, type Rule } from "./trial.js";

export const CONDUCT_RULES: readonly Rule[] = [
  {
    name: "answers always at once, or always with a promise",
    async check(trial) {
      const store = await trial.open();
      const answers: unknown[] = [store.set("a", 1), store.get("a"), store.get("b"), store.exists("a")];
      answers.push(store.remove("a"), store.reset(), store.info(), store.stats(), store.close());
      await Promise.all(answers);
      assert.equal(new Set(answers.map(isThenable)).size, 1, "some answers are promises and some are not");
    },
  },
  {
    name: "gives missing on a miss, the call's before the store's",
    async check(trial) {
      const store = await trial.open({ missing: null });
      assert.equal(await store.get("a"), null);
      assert.equal(await store.get("a", { missing: undefined }), undefined);
      assert.equal(await store.get("a", { onMissing: (key) => `no ${key}` }), "no a");
      await fill(store, ["a"]);
      assert.equal(await store.get("a", { missing: 0 }), "a");
    },
  },
  {
    name: "calls onMissing on each miss of get, and does not store its result",
    async check(trial) {
      const asked: string[] = [];
      const store = await trial.open({ onMissing: (key) => asked.push(key) });
      await fill(store, ["a"]);
      assert.deepEqual([await store.get("b"), await store.get("a"), await store.get("b")], [1, "a", 2]);
      assert.equal(await store.get("b", { missing: 0 }), 0);
      await trial.holds(store, ["a"], ["a", "b"]);
      assert.deepEqual(asked, ["b", "b"]);
      const failure = new Error("from onMissing");
      await assert.rejects(
        async () => store.get("b", { onMissing: () => assert.fail(failure) }),
        (error) => error === failure,
      );
    },
  },
  {
    name: "refuses to store what stands for a miss",
    async check(trial) {
      const store = await trial.open({ missing: null });
      await refuses(() => store.set("a", null), "INVALID_ARGUMENT");
      await refuses(() => store.set("a", KEY_MISSING), "INVALID_ARGUMENT");
      await trial.holds(store, [], ["a"]);
    },
  },
  {
    name: "refuses bad options and tags, and changes nothing",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a"]);
      const bad = [{ maxAge: -1 }, { maxAge: NaN }, { maxAge: "300" }, { ttl: 1 }, { tags: "x" }, { tags: [""] }, 300];
      for (const options of bad as never[]) {
        await refuses(() => store.set("a", 2, options), "INVALID_OPTION", "INVALID_ARGUMENT");
      }
      await refuses(() => store.get("a", "fallback" as never), "INVALID_OPTION");
      await refuses(() => store.invalidateTags(["x"] as never), "INVALID_ARGUMENT");
      await refuses(() => trial.open({ maxAge: -1 }), "INVALID_OPTION");
      assert.equal(await store.get("a"), "a");
    },
  },
  {
    name: "counts hits, misses and sets, and tells its configuration",
    async check(trial) {
      const store = await trial.open({ maxAge: "1h" });
      await fill(store, ["a"]);
      for (const key of ["a", "a", "b", "c", "d"]) await store.get(key);
      await store.exists("a");
      await store.exists("b");
      const stats = { hits: 2, misses: 3, sets: 1, evictions: 0, expirations: 0, errors: 0 };
      assert.deepEqual(await store.stats(), stats);
      const { type, maxAge } = await store.info();
      assert.deepEqual([typeof type, maxAge], ["string", 3_600_000]);
    },
  },
  {
    name: "tells onEvent and the logfile of each miss, write, hit and removal",
    async check(trial) {
      const events: StoreEvent[] = [];
      let log = "";
      const store = await trial.open({
        onEvent: (event) => events.push(event),
        logfile: { write: (line) => (log += line) },
      });
      const key = "two\nlines";
      await store.get(key);
      await store.set(key, 1);
      await store.get(key);
      await store.remove(key);
      const source = (await store.info()).type;
      assert.deepEqual(events, [
        ...["miss", "set", "hit"].map((type) => ({ type, source, key })),
        { type: "remove", source, key, cause: "removed" },
      ]);
      assert.equal(log.trimEnd().split("\n").length, 4, `the log must have four lines:\n${log}`);
    },
  },
  {
    name: "keeps its entries when it is closed or disposed",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a"]);
      await store.close();
      await store.close();
      assert.equal(await store.get("a"), "a");
      await (Symbol.asyncDispose in store ? store[Symbol.asyncDispose]() : (store as Store)[Symbol.dispose]());
      assert.equal(await store.get("a"), "a");
    },
  },
  {
    name: "can be destroyed twice, and refuses any other use afterwards",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a"]);
      await store.destroy();
      await store.destroy();
      const methods = ["get", "exists", "remove", "invalidateTags"] as const;
      for (const method of methods) await refuses(() => store[method]("a"), "STORE_DESTROYED");
      for (const method of ["size", "keys", "prune", "evict", "reset", "info", "stats"] as const) {
        await refuses(() => store[method](), "STORE_DESTROYED");
      }
      await refuses(() => store.set("a", 1), "STORE_DESTROYED");
    },
  },
];
