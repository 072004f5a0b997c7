import { expect } from "chai";
import fs from "node:fs";
import sinon from "sinon";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";
import { bookkeeping, namesIn, until, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { callsOf } from "./rig/file-calls.js";

describe("a disk store as it grows", function () {
  this.timeout(120_000);
  let dir;
  withDirectory((path) => (dir = path), IN_MEMORY);
  // So that no prune comes by the clock.
  beforeEach(() => sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() }));
  afterEach(() => sinon.restore());

  it("makes no more file-system calls, and lists no entries, to open, get, set and invalidate a tag", async () => {
    const counts = [];
    for (const size of [100, 1500]) {
      const own = `${dir}/${size}`;
      const store = diskStore({ dir: own, maxN: size });
      for (let n = 0; n < size; n++) store.set(`k${n}`, n, { tags: [`t${n >> 1}`] });
      store.prune();
      const operations = {
        open: () => expect(diskStore({ dir: own }).get("k99")).to.equal(99),
        get: () => expect(store.get("k98")).to.equal(98),
        invalidateTags: () => store.invalidateTags("t20"),
        set() {
          for (let n = 0; n < 200; n++) store.set(`new ${n}`, n, { tags: [`u${n >> 1}`] });
        },
      };
      const count = {};
      for (const [name, operation] of Object.entries(operations)) {
        const calls = await callsOf(operation);
        const listed = calls.filter((call) => /^(readdir|opendir)$/.test(call.name)).map((call) => call.args[0]);
        expect(listed, name).not.to.include(own).and.not.to.include(bookkeeping(own, "tags"));
        count[name] = calls.length;
      }
      counts.push(count);
      expect(store.size()).to.be.within(size, size + 19);
    }
    // Where a prune or the end of a journal segment falls makes for a few calls more or less.
    for (const [name, small] of Object.entries<number>(counts[0]))
      expect(counts[1][name], name).to.be.at.most(1.1 * small + 12);
  });

  it("makes no blocking call through .async or an async function", async () => {
    const store = diskStore({ dir, maxN: 3, pruneRate: 1 });
    const f = memoize(async (n) => n, layeredStore([memoryStore(), store]), { name: "f", tags: ["t"] });
    const calls = await callsOf(async () => {
      for (let n = 0; n < 5; n++) await f(n);
      await store.async.set("k", 1, { tags: ["t"] });
      for (const method of ["get", "exists", "remove", "invalidateTags"]) await store.async[method]("k");
      for (const method of ["keys", "size", "prune", "evict", "reset", "close", "destroy"]) await store.async[method]();
    });
    expect(calls.length).to.be.above(100);
    expect(calls.filter((call) => call.blocking)).to.deep.equal([]);
  });

  it("does not take in a whole directory in one turn of the event loop", async () => {
    const store = diskStore({ dir });
    store.set("k", 1, { tags: ["t"] });
    const calls = await callsOf(async () => {
      for (const method of ["keys", "prune", "reset"]) await store.async[method]();
    });
    const listed = (name) => calls.filter((call) => call.name === name).map((call) => call.args[0]);
    expect(listed("opendir")).to.include.members([dir, bookkeeping(dir, "tags")]);
    expect(listed("readdir")).not.to.include(dir);
  });

  it("has only a few files half written during a burst of writes, and journals several at a time", async () => {
    const store = diskStore({ dir }).async;
    const calls = await callsOf(() => Promise.all(Array.from({ length: 600 }, (_, n) => store.set(`k${n}`, n))));
    let halfWritten = 0;
    for (const { name, args } of calls) {
      if (name === "utimes" && String(args[0]).includes("work")) expect(++halfWritten).to.be.at.most(16);
      if (name === "rename" && String(args[0]).includes("work")) halfWritten--;
    }
    expect(calls.filter((call) => call.name === "write").length).to.be.within(600, 2 * 600);
  });

  it("takes at most 15 calls for each cold load of a burst", async () => {
    const store = diskStore({ dir });
    const f = memoize(async (n) => n, store, { name: "f" });
    store.prune();
    const calls = await callsOf(async () => {
      await Promise.all(Array.from({ length: 500 }, (_, n) => f(n)));
      await store.async.close();
    });
    expect(store.size()).to.equal(500);
    expect(calls.length / 500).to.be.at.most(15);
  });

  it("begins no load while hundreds of results wait to be written, unless the writes are stuck", async () => {
    let [loads, writes, mostAhead, unstick] = [0, 0, 0, undefined];
    const stuck = new Promise((resolve) => (unstick = resolve));
    const writeFn = async (value, path) => (await stuck, writes++, fs.writeFileSync(path, value));
    const store = diskStore({ dir, readFn: String, writeFn });
    const load = async (n) => (++loads > 400 && (mostAhead = Math.max(mostAhead, loads - writes)), `${n}`);
    const f = memoize(load, store, { name: "f" });
    const burst = (from, length) => Promise.all(Array.from({ length }, (_, n) => f(from + n)));
    await burst(0, 400);
    unstick();
    await store.async.size();
    await burst(400, 600);
    expect(await store.async.size()).to.equal(1000);
    expect(mostAhead).to.be.below(350);
  });

  it("lets a load through while others keep hundreds of sets waiting", async () => {
    const store = diskStore({ dir }).async;
    let [sets, loaded] = [0, false];
    const setUntilLoaded = async (_, n) => {
      while (!loaded && ++sets < 3000) await store.set(`k${n}`, n);
    };
    const setters = Array.from({ length: 300 }, setUntilLoaded);
    await until(() => sets > 300);
    await Promise.all([memoize(async () => (loaded = true), store, { name: "f" })(), ...setters]);
    expect(sets).to.be.below(3000);
  });

  it("takes an entry with a thousand tags, and drops it by any of them", async () => {
    const store = diskStore({ dir }).async;
    const tags = Array.from({ length: 1000 }, (_, n) => `t${n}`);
    await store.set("k", 1, { tags });
    expect(await store.get("k")).to.equal(1);
    await store.invalidateTags("t777");
    expect([await store.exists("k"), namesIn(bookkeeping(dir, "tags"))]).to.deep.equal([false, []]);
  });

  describe("keeps no tag marks beyond those of its entries", () => {
    const marks = () => namesIn(bookkeeping(dir, "tags")).filter((name) => name.includes("."));
    const tags = () => namesIn(bookkeeping(dir, "tags")).filter((name) => !name.includes("."));

    it("when entries are evicted or replaced", () => {
      const store = diskStore({ dir, maxN: 5, pruneRate: 1 });
      for (let n = 0; n < 100; n++) store.set(`k${n >> 2}`, n, { tags: [`own ${n}`, "all"] });
      expect([marks().length, tags().length]).to.deep.equal([10, 6]);
    });

    it("when entries are removed, invalidated or expire, or unused tags are invalidated", () => {
      const store = diskStore({ dir });
      for (const key of ["removed", "invalidated", "expired"]) store.set(key, 0, { tags: [key, "all"], maxAge: "1s" });
      store.remove("removed");
      store.invalidateTags("invalidated", "never used");
      sinon.clock.tick(1000);
      store.get("expired");
      expect(namesIn(bookkeeping(dir, "tags"))).to.deep.equal([]);
    });

    it("in the long run, when entries lose their tags by being replaced", () => {
      const store = diskStore({ dir, pruneRate: 1 });
      store.set("k", 0, { tags: ["t"] });
      for (let n = 0; n < 1000; n++) store.set(`k${"+".repeat(n % 2)}`, n);
      expect(namesIn(bookkeeping(dir, "tags"))).to.deep.equal([]);
    });
  });
});
