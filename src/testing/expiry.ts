// Time.
import assert from "node:assert/strict";
import { fill, misses, type Rule } from "./trial.js";

export const EXPIRY_RULES: readonly Rule[] = [
  {
    name: "drops an entry after its own maxAge",
    async check(trial) {
      const store = await trial.open();
      const brief = ["read", "removed", "untouched"];
      await store.set("lasting", 1, { maxAge: "90d" });
      await store.set("endless", 1, { maxAge: Infinity });
      // Not a whole number, which some servers refuse.
      for (const key of brief) await store.set(key, 1, { maxAge: trial.lifetime + 0.5 });
      await trial.pass(1);
      await misses(store, "read");
      assert.equal(await store.remove("removed"), false);
      await trial.holds(store, ["lasting", "endless"], ["read", "lasting", "endless"]);
    },
  },
  {
    name: "drops an entry after the store's maxAge, even if its own is longer",
    async check(trial) {
      const store = await trial.open({ maxAge: trial.lifetime });
      await trial.promptly(async () => {
        await fill(store, ["a"]);
        await store.set("b", "b", { maxAge: "1h" });
        assert.deepEqual([await store.get("a"), await store.get("b")], ["a", "b"]);
      });
      await trial.pass(1);
      await trial.holds(store, [], ["a", "b"]);
    },
  },
  {
    name: "drops an entry whose own maxAge is shorter than the store's",
    async check(trial) {
      const store = await trial.open({ maxAge: "1h" });
      await fill(store, ["a"]);
      await store.set("b", "b", { maxAge: `${trial.lifetime}ms` });
      await trial.pass(1);
      await trial.holds(store, ["a"], ["a", "b"]);
    },
  },
  {
    name: "does not extend an entry's life when it is read",
    async check(trial) {
      const store = await trial.open({ maxAge: trial.lifetime });
      await trial.promptly(async () => {
        await fill(store, ["a"]);
        await trial.pass(0.4);
        assert.equal(await store.get("a"), "a");
      });
      await trial.pass(0.6);
      await misses(store, "a");
    },
  },
  {
    name: "gives an entry that is set again the life of the new one",
    async check(trial) {
      const store = await trial.open();
      await store.set("longer", 1, { maxAge: trial.lifetime });
      await store.set("longer", 2);
      await store.set("shorter", 1);
      await store.set("shorter", 2, { maxAge: trial.lifetime });
      await trial.pass(1);
      await trial.holds(store, ["longer"], ["longer", "shorter"]);
    },
  },
  {
    name: "keeps nothing under a maxAge of 0, not even the older value",
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["a"]);
      assert.equal(await store.set("a", 2, { maxAge: 0 }), false);
      await trial.holds(store, [], ["a"]);
      const keepsNothing = await trial.open({ maxAge: 0 });
      assert.equal(await keepsNothing.set("a", 1), false);
      await trial.holds(keepsNothing, [], ["a"]);
    },
  },
  {
    name: "prunes what has expired, and nothing else",
    needs: ["listing"],
    async check(trial) {
      const store = await trial.open();
      await fill(store, ["lasting"]);
      await trial.promptly(async () => {
        for (const key of ["a", "b"]) await store.set(key, 1, { maxAge: trial.lifetime });
      });
      await trial.pass(1);
      const pruned = await store.prune();
      // A server that expires entries by itself may have left nothing to prune.
      assert.ok(trial.can.limits ? pruned === 2 : [0, 1, 2].includes(pruned), `prune() counted ${pruned} of 2`);
      assert.equal(await store.prune(), 0);
      await trial.holds(store, ["lasting"], ["a", "b", "lasting"]);
    },
  },
];
