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
