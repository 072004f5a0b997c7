import { expect } from "chai";
import { layeredStore, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { killPeers } from "../disk/rig/peers.js";
import { holdLock, startLoad, startPeer, withFile } from "./rig/file.js";
import { open, query } from "./rig/open.js";

const shared = { name: "f", version: "1", tags: ["t"] };

const changes = {
  "a key": (f) => f.cache.invalidate(),
  "a tag": (f) => f.cache.store.invalidateTags("t"),
  "a function": (f) => f.cache.clear(),
  everything: (f) => f.cache.store.reset(),
  "the store": (f) => f.cache.store.destroy(),
};

describe("an invalidation by another process of a SQLite store", () => {
  let path;
  let peer;
  before(async () => (peer = await startPeer()));
  after(killPeers);
  afterEach(() => sinon.restore());
  withFile((file) => (path = file));

  const elsewhere = (act, options = {}) => {
    const work = `({ open, memoize }, path, options) => (${act})(memoize(async () => 0, open(path), options))`;
    return peer.run(new Function(`return ${work}`)(), path, { ...shared, ...options });
  };

  for (const [what, invalidate] of Object.entries(changes)) {
    for (const lock of [true, false]) {
      it(`of ${what} wins against a load under way, ${lock ? "with" : "without"} a lock`, async () => {
        const memory = memoryStore();
        const store = lock ? layeredStore([memory, open(path)]) : open(path);
        const { f, finish } = await startLoad(memoize, store, { ...shared, lock });
        await elsewhere(invalidate);
        expect([await finish(), memory.keys(), await f()]).to.eql(["old", [], "new"]);
      });
    }

    it(`of ${what} wins against a sync load`, () => {
      const other = memoize(() => 0, open(path), shared);
      const f = memoize(() => (invalidate(other), "old"), open(path), shared);
      expect([f(), f.cache.has()]).to.eql(["old", false]);
    });

    it(`of ${what} wins against a result that is waiting for the database`, async () => {
      const other = memoize(() => 0, open(path), shared);
      const { f, finish } = await startLoad(memoize, open(path), shared);
      const release = holdLock(path);
      const call = finish();
      await new Promise(setImmediate);
      release();
      invalidate(other);
      expect([await call, await f()]).to.eql(["old", "new"]);
    });

    it(`of ${what} reaches a memory layer within a second`, async () => {
      const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
      let runs = 0;
      const memory = memoryStore();
      const f = memoize(() => ++runs, layeredStore([memory, open(path)]), shared);
      f();
      clock.tick(900);
      expect([f(), memory.stats().hits]).to.eql([1, 1]);
      await elsewhere(invalidate);
      clock.tick(900);
      expect(f()).to.equal(2);
    });
  }

  it("keeps a later call from joining the outdated load", async () => {
    const { f, finish } = await startLoad(memoize, open(path), shared);
    await elsewhere(changes["a key"]);
    expect([await f(), await finish(), await f()]).to.eql(["new", "old", "new"]);
  });

  it("by set wins against a load under way", async () => {
    const { f, finish } = await startLoad(memoize, open(path), shared);
    await elsewhere((f) => f.cache.set([], "set"));
    expect([await finish(), await f()]).to.eql(["old", "set"]);
  });

  it("of other keys, tags and functions leaves a load alone", async () => {
    const { f, finish } = await startLoad(memoize, open(path), shared);
    await elsewhere((f) => Promise.all([f.cache.invalidate(1), f.cache.store.invalidateTags("u")]));
    await elsewhere((f) => f.cache.clear(), { name: "g" });
    expect([await finish(), await f()]).to.eql(["old", "old"]);
  });

  for (const [what, lose] of Object.entries({
    "has been trimmed from the journal": () => {
      const other = open(path);
      for (let n = 0; n < 150; n++) other.remove("x".repeat(16_000));
      const [{ bytes }] = query(path, "SELECT sum(length(change)) AS bytes FROM journal");
      expect(bytes).to.be.within(2e6, 2.2e6);
    },
    "is damaged": () => query(path, "UPDATE journal SET change = 'junk'"),
    "is of a kind unknown to this release": () => query(path, `UPDATE journal SET change = '{"pattern":"*"}'`),
  })) {
    it(`holds though its record ${what}`, async () => {
      const { f, finish } = await startLoad(memoize, open(path), shared);
      await elsewhere(changes["a key"]);
      lose();
      expect([await finish(), await f()]).to.eql(["old", "new"]);
    });
  }

  it("cannot be ruled out by a store that fails, which empties its memory layer", () => {
    const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    const memory = memoryStore();
    const store = layeredStore([memory, open(path, { onEvent() {} })], { onEvent() {} });
    store.set("k", 1);
    query(path, "DROP TABLE journal");
    clock.tick(900);
    store.exists("k");
    expect(memory.keys()).to.eql([]);
  });
});
