import { expect } from "chai";
import fc from "fast-check";
import { createStore, diskStore, KEY_MISSING, layeredStore, memoize, memoryStore } from "memostash";
import { collectUntil } from "../memoize/stores.js";
import { catchWarnings, codeOf, destroyAfterwards, slowStore, unreliableStore, useFakeClock } from "./fixtures.js";

describe("layeredStore", () => {
  const clock = useFakeClock();
  const warnings = catchWarnings();
  const own = destroyAfterwards();
  const held = (store, key) => store.layers.map((layer) => layer.get(key, { missing: "-" }));
  const memories = (...options) => layeredStore(options.map((some) => memoryStore(some)));

  describe("reading", () => {
    it("copies a hit to every layer above, and to none below", () => {
      const store = memories({}, {}, {}, {});
      store.layers[2].set("a", 1);
      expect(store.get("a")).to.equal(1);
      expect(held(store, "a")).to.deep.equal([1, 1, 1, "-"]);
    });

    it("asks no layer below the one that hits", () => {
      const store = memories({}, {});
      store.set("a", undefined);
      expect(store.get("a")).to.equal(undefined);
      expect(store.layers[1].stats()).to.include({ hits: 0, misses: 0 });
    });

    it("copies nothing for exists", () => {
      const store = memories({}, {});
      store.layers[1].set("a", 1);
      expect(store.exists("a")).to.equal(true);
      expect(store.layers[0].size()).to.equal(0);
    });

    for (const [left, lasts] of [
      [2000, 2000],
      [3_600_000, 30_000],
    ]) {
      it(`keeps a copy with ${left} ms left for ${lasts} ms in a layer limited to 30 s`, () => {
        const [memory, disk] = [memoryStore({ maxAge: "30s" }), own(diskStore())];
        disk.set("a", 1, { maxAge: 60_000 + left });
        clock.tick(60_000);
        layeredStore([memory, disk]).get("a");
        clock.tick(lasts - 1);
        expect(memory.exists("a")).to.equal(true);
        clock.tick(1);
        expect(memory.exists("a")).to.equal(false);
      });
    }

    it("counts the slower layer's own maxAge into what is left", () => {
      const store = own(layeredStore([memoryStore(), diskStore({ maxAge: "10s" })]));
      store.layers[1].set("a", 1);
      clock.tick(6000);
      expect(store.get("a")).to.equal(1);
      clock.tick(4000);
      expect(store.get("a")).to.equal(KEY_MISSING);
    });

    it("applies its own maxAge to entries that were written without it", () => {
      const store = layeredStore([memoryStore(), memoryStore()], { maxAge: "10s" });
      store.layers[1].set("a", 1);
      clock.tick(6000);
      expect(store.get("a")).to.equal(1);
      clock.tick(4000);
      expect([store.get("a"), store.keys(), store.layers[0].size()]).to.deep.equal([KEY_MISSING, [], 0]);
    });

    it("copies the tags along", () => {
      const store = own(layeredStore([memoryStore(), diskStore()]));
      store.layers[1].set("a", 1, { tags: ["x"] });
      store.get("a");
      store.layers[0].invalidateTags("x");
      expect(held(store, "a")).to.deep.equal(["-", 1]);
    });

    it("is not affected by a layer's missing or onMissing", () => {
      const store = memories({ missing: null }, { onMissing: expect.fail }, {});
      store.layers[2].set("a", 1);
      expect([store.get("a"), store.get("b")]).to.deep.equal([1, KEY_MISSING]);
      store.set("b", null);
      expect(store.get("b")).to.equal(null);
    });
  });

  describe("changing", () => {
    const removals = {
      remove: (store) => store.remove("a"),
      invalidateTags: (store) => store.invalidateTags("x"),
      reset: (store) => store.reset(),
    };

    for (const [name, removal] of Object.entries(removals)) {
      it(`takes a write and then ${name} to every layer`, () => {
        const store = memories({}, {}, {});
        store.set("a", 1, { tags: ["x"] });
        expect(held(store, "a")).to.deep.equal([1, 1, 1]);
        removal(store);
        expect(held(store, "a")).to.deep.equal(["-", "-", "-"]);
      });

      it(`drops its copy when ${name} is called on the disk layer itself, also through nesting`, () => {
        const disk = own(diskStore());
        const store = layeredStore([memoryStore(), layeredStore([memoryStore(), disk])]);
        store.set("a", 1, { tags: ["x"] });
        gc();
        removal(disk);
        expect(store.get("a")).to.equal(KEY_MISSING);
      });

      it(`throws if ${name} fails in a layer, cleans the others, and hides what is left`, async () => {
        const [above, failing, below] = [memoryStore(), unreliableStore(), memoryStore()];
        const store = layeredStore([above, failing, below]);
        store.set("a", 1, { tags: ["x"] });
        failing.fail();
        expect(await codeOf(() => removal(store))).to.equal("STORE_FAILED");
        failing.recover();
        expect(held(store, "a")).to.deep.equal(["-", 1, "-"]);
        expect([store.get("a"), store.exists("a"), store.keys()]).to.deep.equal([KEY_MISSING, false, []]);
        clock.tick(1);
        failing.set("a", 2, { tags: ["x"] });
        expect(store.get("a")).to.equal(2);
      });

      it(`hides a copy that a failing layer kept after ${name} on the disk below`, () => {
        const [failing, disk] = [unreliableStore(), own(diskStore())];
        const store = layeredStore([failing, disk], { onEvent() {} });
        store.set("a", 1, { tags: ["x"] });
        failing.fail();
        removal(disk);
        failing.recover();
        expect(store.get("a")).to.equal(KEY_MISSING);
      });

      it(`lets ${name} win against a copy on its way up`, async () => {
        const [memory, slow] = [memoryStore(), slowStore()];
        const store = layeredStore([memory, slow]);
        await slow.set("a", "old", name === "invalidateTags" ? { tags: ["x"] } : {});
        const reached = slow.holdNext("get");
        const reading = store.get("a");
        let release = await reached;
        if (name === "invalidateTags") {
          // The entry's tags are checked by a second read, which must be the one that comes too early.
          const second = slow.holdNext("get");
          release();
          release = await second;
        }
        await removal(store);
        release();
        expect(await reading).to.equal("old");
        expect([memory.size(), await store.get("a")]).to.deep.equal([0, KEY_MISSING]);
      });
    }

    it("lets a write win against a copy on its way up", async () => {
      const slow = slowStore();
      const store = layeredStore([memoryStore(), slow]);
      await slow.set("a", "old");
      const reached = slow.holdNext("get");
      const reading = store.get("a");
      const release = await reached;
      await store.set("a", "new");
      release();
      await reading;
      expect(await store.get("a")).to.equal("new");
    });

    it("still makes a copy when some other entry is invalidated meanwhile", async () => {
      const [memory, slow] = [memoryStore(), slowStore()];
      const store = layeredStore([memory, slow]);
      await slow.set("a", 1);
      const reached = slow.holdNext("get");
      const reading = store.get("a");
      const release = await reached;
      await Promise.all([store.remove("b"), store.invalidateTags("x")]);
      release();
      await reading;
      expect(memory.get("a")).to.equal(1);
    });

    it("ends with the last change in every layer, however slow each step is", async () => {
      const operations = {
        get: (store) => store.get("a"),
        set: (store, i) => store.set("a", i, { tags: ["x"] }),
        forget: (store) => store.layers[0].remove("a"),
        ...removals,
      };
      const script = fc.array(fc.constantFrom("get", "set", ...Object.keys(operations)), { minLength: 4 });
      const property = fc.asyncProperty(fc.scheduler(), script, async (scheduler, names) => {
        const slow = () => {
          const texts = new Map();
          const later = (name) => async (key, text) => {
            await scheduler.schedule(Promise.resolve());
            return texts[name](key, text);
          };
          return createStore({ get: later("get"), set: later("set"), delete: later("delete"), keys: later("keys") });
        };
        const store = layeredStore([memoryStore(), layeredStore([slow(), slow()]), slow()]);
        let last = KEY_MISSING;
        const calls = [];
        for (const [i, name] of names.entries()) {
          await scheduler.waitFor(scheduler.schedule(Promise.resolve()));
          if (name === "set") last = i;
          if (name in removals) last = KEY_MISSING;
          calls.push(operations[name](store, i));
        }
        await scheduler.waitFor(Promise.all(calls));
        const values = await scheduler.waitFor(Promise.all(store.layers.map((layer) => layer.get("a"))));
        expect(values.pop()).to.equal(last);
        for (const value of values) expect(value).to.be.oneOf([last, KEY_MISSING]);
      });
      await fc.assert(property, { seed: 2, numRuns: 60 });
    });

    it("keeps two stacks over one disk store in step", () => {
      const disk = own(diskStore());
      const [one, other] = [layeredStore([memoryStore(), disk]), layeredStore([memoryStore(), disk])];
      one.set("a", 1);
      expect(other.get("a")).to.equal(1);
      one.set("a", 2);
      expect([one.layers[0].get("a"), other.get("a")]).to.deep.equal([2, 2]);
    });
  });

  describe("as a union", () => {
    it("lists and counts each key once, and removes one that any layer has", () => {
      const store = memories({}, {});
      store.set("both", 1);
      store.layers[0].set("fast", 1);
      store.layers[1].set("slow", 1);
      expect(store.keys()).to.have.members(["both", "fast", "slow"]);
      expect(store.size()).to.equal(3);
      expect(["fast", "slow", "none"].map((key) => store.remove(key))).to.deep.equal([true, true, false]);
    });

    it("prunes every layer, and counts only the keys that left the union", () => {
      const store = memories({ maxAge: "1s" }, {});
      store.set("stays below", 1);
      store.set("leaves both", 1, { maxAge: "1s" });
      clock.tick(1000);
      expect(store.prune()).to.equal(1);
      expect(store.layers.map((layer) => layer.stats().expirations)).to.deep.equal([2, 1]);
      expect(store.stats().expirations).to.equal(3);
    });

    it("evicts the slowest layer's victims from every layer, and then the next layer's", () => {
      const evicted = [];
      const onEvent = ({ key, cause }) => cause === "evicted" && evicted.push(key);
      const store = layeredStore([memoryStore(), memoryStore(), memoryStore()], { onEvent });
      const [fast, middle] = store.layers;
      fast.set("only fast", 1);
      middle.set("only middle", 1);
      for (const key of ["a", "b"]) for (const layer of [fast, middle]) layer.set(key, 1);
      middle.get("a");
      expect(store.evict(2)).to.deep.equal(["only middle", "b"]);
      expect(fast.keys()).to.have.members(["only fast", "a"]);
      expect(store.evict(5)).to.deep.equal(["a", "only fast"]);
      expect(evicted).to.deep.equal(["only middle", "b", "a", "only fast"]);
      expect(store.stats().evictions).to.equal(4);
    });
  });

  describe("with a layer that refuses a value", () => {
    const picky = { maxSize: 5, sizeOf: (text) => text.length };

    for (const [position, expected] of [
      [0, ["-", "too long"]],
      [1, ["too long", "-"]],
    ]) {
      it(`drops the older value from layer ${position}, and counts as stored`, () => {
        const store = position === 0 ? memories(picky, {}) : memories({}, picky);
        store.set("a", "old");
        expect(store.set("a", "too long")).to.equal(true);
        expect(held(store, "a")).to.deep.equal(expected);
        expect(store.get("a")).to.equal("too long");
      });
    }

    it("returns false if every layer refuses", () => {
      const store = memories(picky, picky);
      store.set("a", "old");
      expect([store.set("a", "too long"), store.exists("a")]).to.deep.equal([false, false]);
    });

    it("keeps in memory what the disk cannot hold, and warns once", () => {
      const store = own(layeredStore([memoryStore(), diskStore()]));
      store.set("a", "old");
      expect([store.set("a", Math.abs), store.set("b", Math.abs)]).to.deep.equal([true, true]);
      expect(held(store, "a")).to.deep.equal([Math.abs, "-"]);
      expect(warnings.codes()).to.deep.equal(["UNSTORABLE_VALUE"]);
    });
  });

  for (const position of ["fastest", "slowest"]) {
    describe(`while its ${position} layer fails`, () => {
      let failing, working, store, errors;
      beforeEach(() => {
        [failing, working, errors] = [unreliableStore(), memoryStore(), []];
        const onEvent = (event) => event.type === "error" && errors.push(event.error.code);
        store = layeredStore(position === "fastest" ? [failing, working] : [working, failing], { onEvent });
        store.set("a", "old");
      });

      it("reads, writes, lists, prunes and evicts, and reports each failure", () => {
        failing.fail();
        const answers = [store.set("b", 2), store.get("b"), store.get("c"), store.exists("a"), store.size()];
        expect(answers).to.deep.equal([true, 2, KEY_MISSING, true, 2]);
        expect([store.prune(), store.evict(), store.keys()]).to.deep.equal([0, ["a"], ["b"]]);
        expect(new Set(errors)).to.deep.equal(new Set(["STORE_FAILED"]));
        expect(store.stats().errors).to.equal(errors.length);
        expect(warnings.codes()).to.deep.equal([]);
        failing.recover();
        expect(store.exists("a")).to.equal(false);
      });

      it("replaces a function's result only if the older one is gone from every layer", async () => {
        const { cache } = memoize(() => "old", store, { name: "replaced" });
        failing.fail("set");
        expect(cache.set([], "new")).to.equal(true);
        failing.fail();
        expect(await codeOf(() => cache.set([], "newer"))).to.equal("STORE_FAILED");
      });

      it("drops the older value from a layer that could not take the new one", () => {
        failing.fail("set");
        expect(store.set("a", "new")).to.equal(true);
        expect([failing.exists("a"), store.get("a")]).to.deep.equal([false, "new"]);
      });

      it("does not let the older value come back with the layer", () => {
        failing.fail();
        store.set("a", "new");
        failing.recover();
        working.reset();
        expect([store.get("a"), store.size()]).to.deep.equal([KEY_MISSING, 0]);
        store.set("a", "newest");
        working.reset();
        expect(store.get("a")).to.equal("newest");
      });

      it("still caches a memoized function", () => {
        let runs = 0;
        const next = memoize(() => ++runs, store, { name: "next" });
        failing.fail();
        expect([next(), next()]).to.deep.equal([1, 1]);
      });
    });
  }

  describe("after failures", () => {
    it("uses a fast layer again once a copy has replaced its older value", () => {
      const [failing, slow] = [unreliableStore(), memoryStore()];
      const store = layeredStore([failing, slow], { onEvent() {} });
      store.set("a", "old");
      failing.fail();
      store.set("a", "new");
      failing.recover();
      expect([store.get("a"), store.get("a"), slow.stats().hits]).to.deep.equal(["new", "new", 1]);
    });

    it("hides an older value however many changes its layer has missed", () => {
      const backing = unreliableStore();
      const stack = layeredStore([memoryStore(), backing]);
      stack.set("a", "old");
      backing.fail();
      expect(() => stack.remove("a")).to.throw();
      expect(() => stack.invalidateTags(...Array.from({ length: 10_000 }, (_, i) => `tag ${i}`))).to.throw();
      backing.recover();
      expect([backing.get("a"), stack.get("a")]).to.deep.equal(["old", KEY_MISSING]);
    });

    it("misses, and fails to write or list, if every layer fails", async () => {
      const store = layeredStore([unreliableStore(), unreliableStore()]);
      for (const layer of store.layers) layer.fail();
      expect(store.get("a")).to.equal(KEY_MISSING);
      for (const method of ["keys", "prune", "evict"])
        expect(await codeOf(() => store[method]())).to.equal("STORE_FAILED");
      expect(await codeOf(() => store.set("a", 1))).to.equal("STORE_FAILED");
      expect(warnings.codes()).to.deep.equal(["STORE_FAILED"]);
    });
  });

  describe("as a whole", () => {
    it("is async if any layer is, however deeply nested", async () => {
      const store = layeredStore([memoryStore(), layeredStore([slowStore()])]);
      await store.set("a", 1);
      expect(store.get("a")).to.be.a("promise");
    });

    it("gives its layers and their configuration, whatever happens to the array", () => {
      const layers = [memoryStore({ maxN: 1 }), memoryStore()];
      const store = layeredStore(layers, { maxAge: "1s" });
      const given = layers.splice(0);
      expect(store.layers).to.have.ordered.members(given);
      expect(Object.isFrozen(store.layers)).to.equal(true);
      expect(store.info()).to.deep.equal({ type: "layered", maxAge: 1000, layers: given.map((one) => one.info()) });
    });

    it("closes and destroys every layer", async () => {
      let closed = 0;
      const backend = Object.assign(new Map(), { close: () => closed++ });
      const store = layeredStore([memoryStore(), createStore(backend)]);
      store.close();
      expect(closed).to.equal(1);
      store.destroy();
      for (const layer of store.layers) expect(await codeOf(() => layer.size())).to.equal("STORE_DESTROYED");
    });

    it("is collected although its disk layer lives on", async () => {
      const disk = own(diskStore());
      const value = (() => {
        const memory = memoryStore();
        layeredStore([memory, disk]).set("a", {});
        return new WeakRef(memory.get("a"));
      })();
      await collectUntil(() => !value.deref());
    });

    it("refuses what is not a list of different stores, and limits of its own", () => {
      const [memory, disk] = [memoryStore(), own(diskStore())];
      expect(() => layeredStore(memory, disk)).to.throw("an array of stores from fast to slow");
      expect(() => layeredStore([])).to.throw("got an empty array");
      expect(() => layeredStore([memory, {}])).to.throw("layers[1] must be a memostash store");
      for (const twice of [
        [memory, memory],
        [disk, disk.async],
        [memory, layeredStore([memory, disk])],
      ]) {
        expect(() => layeredStore(twice)).to.throw("give each store once");
      }
      expect(() => layeredStore([memory], { maxN: 1 })).to.throw('no option "maxN"');
    });
  });
});
