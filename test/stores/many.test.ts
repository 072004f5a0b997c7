import { expect } from "chai";
import { createStore, diskStore, layeredStore, memoryStore, type StoreEvent } from "memostash";
import sinon from "sinon";
import { expectRefusal, newDiskStore, scratchDirectory, storeKinds } from "../memoize/stores.js";

describe("getMany and setMany", () => {
  afterEach(() => sinon.restore());

  for (const { kind, make } of storeKinds) {
    it(`give each entry the shared options and then its own, on ${kind}`, async () => {
      const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
      const store = make();
      const entries = [
        ["a", 1],
        ["b", 2, { maxAge: "1h" }],
        ["c", 3, { maxAge: "1h", tags: [] }],
      ] as const;
      await store.setMany(entries, { maxAge: "1s", tags: ["t"] });
      const read = () => store.getMany(["a", "b", "c"], { onMissing: (key) => `no ${key}` });

      clock.tick(1000);
      expect(await read()).to.eql(["no a", 2, 3]);
      await store.invalidateTags("t");
      expect(await read()).to.eql(["no a", "no b", 3]);
      expect(await store.stats()).to.include({ hits: 3, misses: 3, sets: 3 });
    });
  }

  it("see a change that was called for before them, on an async store", async () => {
    const store = newDiskStore().async;
    await store.set("a", 1);
    const [, , values] = await Promise.all([
      store.remove("a"),
      store.set("b", 2),
      store.getMany(["a", "b"], { missing: 0 }),
    ]);
    expect(values).to.eql([0, 2]);
  });

  it("pass down the layers only what those above lack, and copy it up", () => {
    const asked: string[] = [];
    const onEvent = (event: StoreEvent) => (event.type === "hit" || event.type === "miss") && asked.push(event.key);
    const [memory, disk] = [memoryStore(), diskStore({ dir: scratchDirectory(), onEvent })];
    const store = layeredStore([memory, disk], { missing: null });
    store.set("top", 1);
    disk.setMany(Object.entries({ low: 2, lower: 3 }));

    expect(store.getMany(["low", "top", "none", "lower"])).to.eql([2, 1, null, 3]);
    expect(asked).to.eql(["low", "none", "lower"]);
    expect(memory.keys()).to.have.members(["top", "low", "lower"]);
  });

  it("store the other entries before one that cannot be stored is refused", async () => {
    const store = newDiskStore();
    const entries = Object.entries({ a: 1, b: () => 2, c: 3 });
    await expectRefusal(() => store.setMany(entries), "UNSTORABLE_VALUE", "function");
    expect(store.keys()).to.have.members(["a", "c"]);
    await expectRefusal(() => store.setMany([{ key: "a" }] as never), "INVALID_ARGUMENT", "[key, value]");
  });

  it("take a store that fails for one that misses", async () => {
    const errors: unknown[] = [];
    const fail = async () => Promise.reject(new Error("down"));
    const store = createStore(
      { get: fail, set: fail, delete: fail },
      { missing: 0, onEvent: (e) => e.type === "error" && errors.push(e) },
    );
    expect(await store.getMany(["a", "b"])).to.eql([0, 0]);
    expect(await store.stats()).to.include({ misses: 2 });
    expect(errors).not.to.eql([]);
  });
});
