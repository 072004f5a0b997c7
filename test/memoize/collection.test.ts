import { expect } from "chai";
import { memoize, memoryStore } from "memostash";
import { collectUntil, newDiskStore } from "./stores.js";

describe("a memoized function that is dropped", () => {
  it("takes its results with it if it had no store", async () => {
    const result = new WeakRef(memoize(() => ({}), { maxAge: "1h", tags: ["tag"] })());
    await collectUntil(() => !result.deref());
  });

  it("is not kept alive by a store that lives on", async () => {
    const stores = [memoryStore(), newDiskStore()];
    const functions = stores.map((store) => {
      const fn = async () => 1;
      return { reference: new WeakRef(fn), call: memoize(fn, store)() };
    });
    await Promise.all(functions.map(({ call }) => call));
    await collectUntil(() => functions.every(({ reference }) => !reference.deref()));
    expect(stores[1]!.size()).to.equal(1);
  });
});

describe("a memoized function that lives on", () => {
  it("keeps neither its arguments nor its receivers alive", async () => {
    const fn = memoize(function (this: object, ..._args: object[]) {
      return typeof this;
    });
    const references = [{}, { id: 1 }, () => {}].map((held) => new WeakRef(held));
    fn.call(references[0]!.deref()!, references[1]!.deref()!, references[2]!.deref()!);
    await collectUntil(() => references.every((reference) => !reference.deref()) && fn.cache.store.size() === 0);
  });
});

describe("short-lived receivers in a loop that never yields", () => {
  it("are freed at once if their results do not point back to them", () => {
    const fn = memoize(function (this: { rows: number[] }) {
      return new Set([this.rows.length]);
    });
    const heapUsed = () => (gc!(), process.memoryUsage().heapUsed);
    const before = heapUsed();
    for (let i = 0; i < 100; i++) fn.call({ rows: new Array(50_000).fill(0) });
    // They take 40 MB together. A WeakRef could not tell, as it would keep them alive.
    expect(heapUsed() - before).to.be.below(10e6);
  });

  it("count towards maxSize with what each needs beside its entries", () => {
    const store = memoryStore({ maxSize: "50kB" });
    const fn = memoize(function (this: { id: number }) {
      return this.id;
    }, store);
    for (let id = 0; id < 500; id++) fn.call({ id });
    expect(store.size()).to.be.within(50, 100);
  });
});
