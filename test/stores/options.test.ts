import { expect } from "chai";
import sinon from "sinon";
import { CacheError, diskStore, isKeyMissing, KEY_MISSING, layeredStore, memoryStore } from "memostash";
import { codeOf, destroyAfterwards, slowStore, useFakeClock } from "./fixtures.js";

describe("a store's options", () => {
  const own = destroyAfterwards();
  const bounded = { memoryStore, diskStore: (options) => own(diskStore(options)) };
  const all = { ...bounded, layeredStore: (options) => layeredStore([memoryStore()], options) };

  it("have the documented defaults", () => {
    const common = { maxAge: Infinity, maxN: Infinity, evict: "lru" };
    expect(memoryStore().info()).to.deep.equal({ ...common, type: "memory", maxSize: 2 ** 29, clone: false });
    expect(bounded.diskStore().info()).to.include({ ...common, type: "disk", maxSize: 2 ** 30 });
  });

  it("count as not given when they are undefined", () => {
    const options = { maxAge: undefined, maxN: undefined, evict: undefined, onMissing: undefined, logfile: undefined };
    expect(memoryStore(options).info()).to.deep.equal(memoryStore().info());
  });

  it("take durations with units, and numbers as milliseconds", () => {
    const durations = { "250ms": 250, "30s": 30_000, "5m": 300_000, "1.5h": 5_400_000, "7d": 604_800_000 };
    for (const [maxAge, expected] of [...Object.entries({ ...durations, " 2 Hours ": 7_200_000 }), [300, 300]]) {
      expect(memoryStore({ maxAge }).info().maxAge).to.equal(expected);
    }
  });

  it("take sizes in decimal and binary units, in any letter case", () => {
    const sizes = { "10MB": 1e7, "512MiB": 2 ** 29, "1.5 kb": 1500, " 2 GIB": 2 ** 31, "100": 100 };
    for (const [maxSize, expected] of [...Object.entries(sizes), [Infinity, Infinity]]) {
      expect(memoryStore({ maxSize }).info().maxSize).to.equal(expected);
    }
  });

  const badForAll = [
    [{ maxAge: -1 }, 'maxAge must be a duration such as "5m" or a number of milliseconds; got -1'],
    [{ maxAge: NaN }, "got NaN"],
    [{ maxAge: null }, "got null"],
    [{ maxAge: "soon" }, 'got "soon"'],
    [{ maxAge: "300" }, "ambiguous"],
    [{ max_age: 1 }, "use maxAge"],
    [{ ttl: 1 }, "use maxAge"],
    [{ colour: 1 }, 'no option "colour"'],
    [{ onMissing: 1 }, "onMissing must be a function"],
    [{ onEvent: {} }, "onEvent must be a function"],
    [{ missing: null, onMissing() {} }, "use only one"],
    ...[1, "", null, {}, new URL("data:,log")].map((logfile) => [{ logfile }, "a path or a writable stream"]),
    ...[null, 100, "5m", []].map((options) => [options, "must be an object"]),
  ];
  const badLimits = [
    ...[-1, 1.5, NaN, "10"].map((maxN) => [{ maxN }, "maxN must be a whole number"]),
    ...[-1, NaN, "big", "10 XB"].map((maxSize) => [{ maxSize }, 'maxSize must be a size such as "10MB"']),
    [{ evict: "LRU" }, 'evict must be "lru" or "fifo"'],
    [{ max: 1 }, "use maxN"],
  ];
  const badForMemory = [
    [{ clone: 1 }, "clone must be true or false"],
    [{ sizeOf: 1 }, "sizeOf must be a function"],
  ];
  for (const [name, makeStore] of Object.entries(all)) {
    it(`are refused by ${name}, with the value and the remedy`, () => {
      const bad = [
        ...badForAll,
        ...(name in bounded ? badLimits : []),
        ...(name === "memoryStore" ? badForMemory : []),
      ];
      for (const [options, message] of bad) {
        expect(() => makeStore(options))
          .to.throw(CacheError, message)
          .with.property("code", "INVALID_OPTION");
      }
    });
  }

  describe("for a miss", () => {
    it("give a sentinel that only isKeyMissing accepts", () => {
      expect(isKeyMissing(memoryStore().get("a"))).to.equal(true);
      expect([undefined, null, Symbol(KEY_MISSING.description)].some(isKeyMissing)).to.equal(false);
    });

    it("may be undefined or NaN, which then cannot be stored", () => {
      for (const missing of [undefined, NaN]) {
        const store = memoryStore({ missing });
        expect(store.get("a")).to.deep.equal(missing);
        expect(() => store.set("a", missing)).to.throw(CacheError, "stands for a miss");
      }
    });

    it("rule out only the very object, and not one like it", () => {
      const missing = {};
      const store = memoryStore({ missing });
      expect(store.get("a")).to.equal(missing);
      expect(store.set("a", {})).to.equal(true);
    });

    it("stay the store's when a call's options name none", () => {
      expect(memoryStore({ missing: null }).get("a", {})).to.equal(null);
    });

    it("let onMissing fill the store", async () => {
      const store = layeredStore([slowStore()], { onMissing: async (key) => (await store.set(key, 1)) && "filled" });
      expect([await store.get("a"), await store.get("a")]).to.deep.equal(["filled", 1]);
    });
  });

  for (const [name, makeStore] of Object.entries(all)) {
    describe(`for time: ${name}`, () => {
      const clock = useFakeClock();

      it("hit at 6 s and miss from 10 s on, for an entry written when the clock stood at zero", () => {
        const store = makeStore({ maxAge: "10s" });
        store.set("a", 1);
        const answers = [6000, 3999, 1].map((duration) => (clock.tick(duration), store.get("a")));
        expect(answers).to.deep.equal([1, 1, KEY_MISSING]);
      });

      it("last 90 days, or for good, with no timer", () => {
        const setTimeout = sinon.spy(globalThis, "setTimeout");
        const store = makeStore();
        store.set("long", 1, { maxAge: "90d" });
        store.set("endless", 1, { maxAge: Infinity });
        setTimeout.restore();
        const sizes = [90 * 86_400_000 - 1, 1].map((duration) => (clock.tick(duration), store.size()));
        expect([sizes, setTimeout.callCount]).to.deep.equal([[2, 1], 0]);
      });
    });
  }

  it("expire an entry inside a loop that never yields", () => {
    const store = memoryStore({ maxAge: 2 });
    store.set("a", 1);
    for (const end = Date.now() + 2; Date.now() < end;) store.get("a");
    expect(store.exists("a")).to.equal(false);
  });

  it("are read once: editing the tags of a call changes nothing", () => {
    const [store, tags] = [memoryStore(), ["x"]];
    store.set("a", 1, { tags });
    tags[0] = "y";
    store.invalidateTags("x");
    expect(store.size()).to.equal(0);
  });
});

describe("an async store", () => {
  it("rejects bad input, and never throws it", async () => {
    const store = slowStore();
    const calls = [store.get(""), store.set("a", 1, { ttl: 1 }), store.evict(-1), store.invalidateTags(1)];
    const codes = await Promise.all(calls.map((call) => codeOf(() => call)));
    expect(codes).to.deep.equal(["INVALID_KEY", "INVALID_OPTION", "INVALID_ARGUMENT", "INVALID_ARGUMENT"]);
  });

  it("does not keep other keys waiting for a slow write", async () => {
    const store = slowStore();
    const reached = store.holdNext("set");
    const writing = store.set("slow", 1);
    const release = await reached;
    expect([await store.set("a", 1), await store.get("a")]).to.deep.equal([true, 1]);
    release();
    await writing;
  });

  for (const method of ["close", "destroy"]) {
    it(`finishes the writes under way before ${method} resolves`, async () => {
      const [store, order] = [slowStore(), []];
      const reached = store.holdNext("set");
      const calls = [store.set("a", 1).then(() => order.push("set")), store[method]().then(() => order.push(method))];
      const release = await reached;
      await new Promise(setImmediate);
      release();
      await Promise.all(calls);
      expect(order).to.deep.equal(["set", method]);
    });
  }

  it("refuses calls that follow a destroy which is still under way", async () => {
    const store = slowStore();
    const destroying = store.destroy();
    const codes = await Promise.all([codeOf(() => store.set("a", 1)), codeOf(() => store.get("a"))]);
    await destroying;
    expect(codes).to.deep.equal(["STORE_DESTROYED", "STORE_DESTROYED"]);
  });
});

describe("a store in a using declaration", () => {
  it("is closed at the end of the block, and may have been destroyed before", async () => {
    const operations = [];
    const logfile = { write: (line) => operations.push(line.trim().split(" ").slice(1).join(" ")) };
    {
      using destroyed = memoryStore({ logfile });
      using sync = memoryStore({ logfile });
      await using async = layeredStore([slowStore()], { logfile });
      destroyed.destroy();
      expect([sync.info().type, (await async.info()).type]).to.deep.equal(["memory", "layered"]);
    }
    expect(operations).to.deep.equal(["memory destroy", "layered close", "memory close"]);
  });
});
