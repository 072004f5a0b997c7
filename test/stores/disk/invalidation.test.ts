import { expect } from "chai";
import fs from "node:fs";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";
import { bookkeeping, namesIn, until, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { intercepting, intrudingAt } from "./rig/file-calls.js";
import { killPeers, startPeer } from "./rig/peers.js";
import { FORMATS } from "./rig/values.js";

const shared = { name: "f", version: "1", tags: ["t"], async: true };

const invalidations = {
  "a key": (f) => f.cache.invalidate(),
  "a tag": (f) => f.cache.store.invalidateTags("t"),
  "a function": (f) => f.cache.clear(),
  everything: (f) => f.cache.store.reset(),
};

/** A memoized function in the middle of its first load. Later loads give "new". */
async function startLoad(store, options = {}) {
  let finish;
  const first = () => new Promise((resolve) => (finish = () => resolve("old")));
  const f = memoize(() => (finish ? Promise.resolve("new") : first()), store, { ...shared, ...options });
  const call = f();
  while (!finish) await new Promise(setImmediate);
  return {
    f,
    async finish() {
      finish();
      expect(await call).to.equal("old");
      // Waits for the write, however slow.
      await (store.async ?? store).size();
    },
  };
}

describe("an invalidation by another process", function () {
  this.timeout(120_000);
  let dir;
  let peer;
  before(async () => (peer = await startPeer()));
  after(killPeers);
  withDirectory((path) => (dir = path), IN_MEMORY);

  const elsewhere = (act, options = {}) => {
    const work = `({ diskStore, memoize }, dir, options) => (${act})(memoize(async () => 0, diskStore({ dir }), options))`;
    return peer.run(new Function(`return ${work}`)(), dir, { ...shared, ...options });
  };

  for (const [what, invalidate] of Object.entries({ ...invalidations, "the store": (f) => f.cache.store.destroy() })) {
    for (const lock of [true, false]) {
      it(`of ${what} wins against a load under way, ${lock ? "with" : "without"} a lock`, async () => {
        const { f, finish } = await startLoad(diskStore({ dir }), { lock });
        await elsewhere(invalidate);
        await finish();
        expect(await f()).to.equal("new");
      });
    }

    it(`of ${what} keeps that load's result out of a memory layer too`, async () => {
      const memory = memoryStore();
      const { finish } = await startLoad(layeredStore([memory, diskStore({ dir }).async]));
      await elsewhere(invalidate);
      await finish();
      expect(memory.keys()).to.deep.equal([]);
    });

    it(`of ${what} wins against a sync load`, () => {
      const other = memoize(() => 0, diskStore({ dir }), { ...shared, async: false });
      const f = memoize(() => (invalidate(other), "old"), diskStore({ dir }), { ...shared, async: false });
      expect([f(), f.cache.has()]).to.deep.equal(["old", false]);
    });
  }

  it("keeps a later call from joining the outdated load", async () => {
    const { f, finish } = await startLoad(diskStore({ dir }));
    await elsewhere(invalidations["a key"]);
    expect(await f()).to.equal("new");
    await finish();
    expect(await f()).to.equal("new");
  });

  it("by set wins against a load under way", async () => {
    const { f, finish } = await startLoad(diskStore({ dir }));
    await elsewhere((f) => f.cache.set([], "set"));
    await finish();
    expect(await f()).to.equal("set");
  });

  it("by set wins against a load that began while the set's file was being written", async () => {
    const opened = () => {
      let open;
      return Object.assign(new Promise((resolve) => (open = resolve)), { open });
    };
    const [writing, written, landing, landed] = Array.from({ length: 4 }, opened);
    const holdUp = ({ name, args: [path] }) => {
      if (name === "open" && String(path).includes(".set.")) return (writing.open(), written);
      return name === "rename" && String(path).includes(".load.") && (landing.open(), landed);
    };
    const other = memoize(async () => 0, diskStore({ dir }).async, shared);
    // With every directory in place, the set opens its file only once.
    await other(1);
    await intercepting(holdUp, async () => {
      const set = other.cache.set([], "set");
      await writing;
      // Time for the set to make any call that does not wait for its file.
      for (let turns = 0; turns < 20; turns++) await fs.promises.stat(dir);
      const { f, finish } = await startLoad(diskStore({ dir }));
      const load = finish();
      await landing;
      written.open();
      await set;
      landed.open();
      await load;
      expect(await f()).to.equal("set");
    });
  });

  it("of other keys, tags and functions leaves a load alone", async () => {
    const { f, finish } = await startLoad(diskStore({ dir }));
    await elsewhere((f) => (f.cache.invalidate(1), f.cache.store.invalidateTags("u")));
    await elsewhere((f) => f.cache.clear(), { name: "g" });
    await finish();
    expect(await f()).to.equal("old");
  });

  it("of another function does not let half of a writeFn's file be stored", async () => {
    const writeFn = async (value, path) => {
      fs.writeFileSync(path, value.slice(0, 1));
      await elsewhere((f) => f.cache.clear(), { name: "g" });
      fs.appendFileSync(path, value.slice(1));
    };
    const store = diskStore({ dir, writeFn, readFn: (path) => fs.readFileSync(path, "utf8") });
    const { f, finish } = await startLoad(store);
    await finish();
    expect(await f()).to.equal("old");
  });

  // Two stores on one directory know no more of each other than two processes do, and can be held up at every call.
  for (const [format, options] of Object.entries(FORMATS)) {
    for (const [what, invalidate] of Object.entries(invalidations)) {
      for (const paused of ["load", "invalidation"]) {
        it(`of ${what} holds wherever the ${paused} is overtaken (${format})`, async () => {
          const other = memoize(async () => 0, diskStore({ dir, ...options }).async, shared);
          const store = diskStore({ dir, ...options });
          let n = 0;
          for (let reached = true; reached;) {
            const { f, finish } = await startLoad(store, { lock: false });
            const steps = [() => invalidate(other), finish];
            const [intruder, work] = paused === "load" ? steps : steps.reverse();
            reached = await intrudingAt(++n, intruder, work);
            if (reached) expect(f.cache.has(), `call ${n}`).to.equal(false);
            else await intruder();
          }
          expect(n).to.be.above(8);
          expect(store.stats().errors).to.equal(0);
          await until(() => namesIn(bookkeeping(dir, "work", options.extension?.slice(1))).length === 0);
        });
      }
    }
  }
});
