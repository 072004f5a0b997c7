import { expect } from "chai";
import { layeredStore, memoize, memoryStore } from "memostash";
import { LOAD, startLoad, type Medium, type Peer } from "./medium.js";

export const TAGGED = { ...LOAD, tags: ["t"] };

export const INVALIDATIONS = {
  "a key": (f) => f.cache.invalidate(),
  "a tag": (f) => f.cache.store.invalidateTags("t"),
  "a function": (f) => f.cache.clear(),
  everything: (f) => f.cache.store.reset(),
  "the store": (f) => f.cache.store.destroy(),
};

/** Gives a function that runs `act` in the peer, on the peer's own copy of the function `TAGGED`. */
export function actingIn(peer: () => Peer, path: () => string) {
  return (act, options = {}) => {
    const work = `({ open, memoize }, path, options) => (${act})(memoize(async () => 0, open(path), options))`;
    return peer().run(new Function(`return ${work}`)(), path(), { ...TAGGED, ...options });
  };
}

/** Adds its tests to the enclosing suite, which gives each a new path. */
export function itOutdatesLoads({ open }: Medium, path: () => string, elsewhere: ReturnType<typeof actingIn>) {
  for (const [what, invalidate] of Object.entries(INVALIDATIONS)) {
    for (const lock of [true, false]) {
      it(`of ${what} wins against a load under way, ${lock ? "with" : "without"} a lock`, async () => {
        const { f, finish } = await startLoad(open(path()), { ...TAGGED, lock });
        await elsewhere(invalidate);
        await finish();
        expect(await f()).to.equal("new");
      });
    }

    for (const face of ["sync", "async"]) {
      it(`of ${what} keeps that load's result out of a memory layer too, over the ${face} face`, async () => {
        const [memory, shared] = [memoryStore(), open(path())];
        const store = layeredStore([memory, face === "sync" ? shared : shared.async]);
        const { f, finish } = await startLoad(store, { ...TAGGED, lock: true });
        await elsewhere(invalidate);
        await finish();
        expect([memory.keys(), await f()]).to.eql([[], "new"]);
      });
    }

    it(`of ${what} wins against a sync load`, () => {
      const other = memoize(() => 0, open(path()), TAGGED);
      const f = memoize(() => (invalidate(other), "old"), open(path()), TAGGED);
      expect([f(), f.cache.has()]).to.eql(["old", false]);
    });
  }

  it("keeps a later call from joining the outdated load", async () => {
    const { f, finish } = await startLoad(open(path()), TAGGED);
    await elsewhere(INVALIDATIONS["a key"]);
    expect(await f()).to.equal("new");
    await finish();
    expect(await f()).to.equal("new");
  });

  it("by set wins against a load under way", async () => {
    const { f, finish } = await startLoad(open(path()), TAGGED);
    await elsewhere((f) => f.cache.set([], "set"));
    await finish();
    expect(await f()).to.equal("set");
  });

  it("of other keys, tags and functions leaves a load alone", async () => {
    const { f, finish } = await startLoad(open(path()), TAGGED);
    await elsewhere((f) => Promise.all([f.cache.invalidate(1), f.cache.store.invalidateTags("u")]));
    await elsewhere((f) => f.cache.clear(), { name: "g" });
    await finish();
    expect(await f()).to.equal("old");
  });
}
