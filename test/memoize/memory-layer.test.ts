import { expect } from "chai";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { pass, useRig } from "../core/runs/rig.js";
import { SlowStore } from "../core/runs/slow-store.js";
import { scratchDirectory } from "./stores.js";

describe("a hit in a memory layer", () => {
  useRig();

  function counter(store, options = {}) {
    let runs = 0;
    return memoize((_: number) => ++runs, store, { name: "count", ...options });
  }

  it("counts for the function, the layered store and the layer, and as a use", () => {
    const [memory, disk] = [memoryStore({ maxN: 2 }), diskStore({ dir: scratchDirectory() })];
    const store = layeredStore([memory, disk]);
    const count = counter(store);
    for (const id of [1, 2, 1, 1, 3]) count(id);
    expect([count.cache, store, memory, disk].map((counted) => counted.stats().hits)).to.eql([2, 2, 2, 0]);
    expect(memory.keys()).to.have.members([count.cache.key(1), count.cache.key(3)]);
  });

  it("ends with another store's invalidation, and with the layered store's maxAge", async () => {
    const dir = scratchDirectory();
    const memory = memoryStore();
    const count = counter(layeredStore([memory, diskStore({ dir })]));
    expect([count(1), count(1)]).to.eql([1, 1]);
    counter(diskStore({ dir })).cache.invalidate(1);
    await pass(1000);
    expect([count(1), count(1)]).to.eql([2, 2]);

    const brief = counter(layeredStore([memory, diskStore({ dir })], { maxAge: 1 }));
    expect(brief(1)).to.equal(2);
    await pass(1);
    expect(brief(1)).to.equal(1);
  });

  it("waits for an invalidation that has yet to reach the layer", async () => {
    const slow = new SlowStore();
    slow.open();
    const count = counter(layeredStore([memoryStore(), slow.store]));
    await count(1);
    expect(await Promise.all([count.cache.invalidate(1), count(1)])).to.eql([true, 2]);
  });

  it("follows what is done to the layer itself", () => {
    const memory = memoryStore({ maxN: 1 });
    const count = counter(layeredStore([memory]));
    expect([count(1), count(1), count(1)]).to.eql([1, 1, 1]);
    memory.set(count.cache.key(1), "no result");
    expect([count(1), count(1)]).to.eql([2, 2]);
    const neighbour = memoize((text: string) => text, memory);
    for (const text of ["a", "b", count.cache.key(1)]) neighbour(text);
    expect([count(1), count(1)]).to.eql([3, 3]);
  });

  it("ends with the function's maxAge, and when the clock is set far back", async () => {
    const count = counter(layeredStore([memoryStore()]), { maxAge: 100 });
    expect([count(1), count(1), count(1)]).to.eql([1, 1, 1]);
    await pass(99);
    expect(count(1)).to.equal(1);
    await pass(1);
    expect([count(1), count(1), count(1)]).to.eql([2, 2, 2]);
    sinon.clock.setSystemTime(Date.now() - 3_600_000);
    expect(count(1)).to.equal(3);
  });

  it("stays right while the layer turns over many more keys than it holds", () => {
    const store = layeredStore([memoryStore({ maxN: 100 }), memoryStore()]);
    const double = memoize((n: number) => 2 * n, store);
    for (let round = 0; round < 2; round++)
      for (let n = 0; n < 500; n++) expect([double(n), double(n)]).to.eql([2 * n, 2 * n]);
    expect(double.cache.stats()).to.include({ misses: 500 });
  });
});
