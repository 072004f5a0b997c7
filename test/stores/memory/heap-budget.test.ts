import { expect } from "chai";
import { memoize, memoryStore } from "memostash";
import { collectUntil } from "../../memoize/stores.js";

// heap.stress.ts has real heaps. Here the budget is lowered, and an entry is as large as it says.
describe("memory stores without a maxSize", () => {
  const budget = globalThis[Symbol.for("memostash.heap budget")];
  let original;
  beforeEach(() => {
    original = { ...budget };
    // A quarter is taken by stores that are not watched, which leaves 100 MB.
    Object.assign(budget, {
      limit: 400e6 / 3,
      claimed: 0,
      unwatched: Infinity,
      leases: [],
      ballast: new Uint8Array(34e6),
    });
  });
  afterEach(() => Object.assign(budget, original, { ballast: undefined }));

  const newStore = (options) => memoryStore({ sizeOf: (bytes) => bytes, ...options });
  let keys = 0;
  function fill(store, megabytes) {
    for (let i = 0; i < megabytes * 10; i++) store.set(`${keys++}`, 100_000);
    return store;
  }
  const megabytesIn = (...stores) => stores.reduce((sum, store) => sum + store.size() / 10, 0);

  it("keep to the budget together after every write", () => {
    const stores = Array.from({ length: 20 }, () => newStore());
    for (let i = 0; i < 400; i++) {
      fill(stores[i % 20], 1);
      expect(megabytesIn(...stores)).to.be.at.most(100.01);
    }
    for (const store of stores) expect(megabytesIn(store)).to.be.within(2, 10);
  });

  it("give way to a busy one when they are idle, but are not emptied", () => {
    const [small, ...idle] = [1, 30, 30, 30].map((megabytes) => fill(newStore(), megabytes));
    const busy = fill(newStore(), 150);
    expect(megabytesIn(busy)).to.be.above(75);
    expect(megabytesIn(small)).to.equal(1);
    for (const store of idle) expect(megabytesIn(store)).to.be.above(2);
  });

  it("keep their entries while those are being hit", () => {
    const popular = memoize((_n) => 100_000, newStore());
    const scanned = newStore();
    for (let round = 0; round < 100; round++) {
      for (let n = 0; n < 500; n++) popular(n);
      fill(scanned, 2);
    }
    expect(popular.cache.stats().misses).to.equal(500);
  });

  it("refuse a value that is larger than the budget, and make room for one that is not", () => {
    const [one, other] = [newStore(), newStore()];
    expect([one.set("a", 140e6), one.set("a", 90e6), other.set("a", 90e6)]).to.deep.equal([false, true, true]);
    expect([one.size(), other.size()]).to.deep.equal([0, 1]);
  });

  it("must ask again for the room that they had before they were emptied", () => {
    Object.assign(budget, { limit: Infinity, unwatched: 0 });
    const stores = [1, 2, 3].map(() => fill(newStore(), 60));
    for (const store of stores) store.reset();
    Object.assign(budget, { limit: 400e6 / 3, unwatched: Infinity });
    expect(megabytesIn(...stores.map((store) => fill(store, 60)))).to.be.at.most(100.01);
  });

  it("leave alone a store that has a maxSize", () => {
    const sized = fill(newStore({ maxSize: "200MB" }), 150);
    expect([megabytesIn(fill(newStore(), 90)), megabytesIn(sized)]).to.deep.equal([90, 150]);
  });

  it("are not kept alive by a loop that makes one in each turn", () => {
    Object.assign(budget, { limit: 4e9, unwatched: 0 });
    const heapUsed = () => (gc(), process.memoryUsage().heapUsed);
    const before = heapUsed();
    for (let i = 0; i < 50; i++) memoize(() => new Array(50_000).fill(i), memoryStore({ sizeOf: () => 1e8 }))();
    expect(heapUsed() - before).to.be.below(5e6);
  });

  it("are collected like any other, and their room is free again", async () => {
    const value = new WeakRef(memoize(() => ({}), memoryStore({ sizeOf: () => 90e6 }))());
    await collectUntil(() => !value.deref());
    expect(megabytesIn(fill(newStore(), 95))).to.equal(95);
  });
});
