import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { layeredStore, memoize, memoryStore, type AnyStore } from "memostash";
import { observe, onEveryStore, quiet, remoteCall, SYNC_STORES, useRig } from "./rig.js";
import { SlowStore } from "./slow-store.js";

type Cache = ReturnType<typeof remoteCall>["cache"];

const REMOVALS: Record<string, (cache: Cache, store: AnyStore, key: string) => unknown> = {
  invalidate: (cache) => cache.invalidate(1),
  clear: (cache) => cache.clear(),
  invalidateTags: (_, store) => store.invalidateTags("user:1"),
  remove: (_, store, key) => store.remove(key),
  reset: (_, store) => store.reset(),
};
const tags = (_: unknown, id: number) => [`user:${id}`];

onEveryStore("an invalidation", (setup) => {
  for (const [kind, remove] of Object.entries(REMOVALS)) {
    it(`by ${kind} lets an earlier load answer its callers, but not be joined or stored`, async () => {
      const { cached, cache, store, run } = setup({ tags });
      const key = await cache.key(1);
      const a = cached(1);
      const loadA = await run(1);
      await remove(cache, store, key);
      const b = cached(1);
      const loadB = await run(2);
      await remove(cache, store, key);
      const c = cached(1);
      const loadC = await run(3);

      loadB.resolve("B");
      expect(await b).to.equal("B");
      expect(await cache.has(1)).to.equal(false);
      loadC.resolve("C");
      expect(await c).to.equal("C");
      loadA.resolve("A");
      expect(await a).to.equal("A");
      expect(await cached(1)).to.equal("C");
    });
  }

  it("by set wins against an earlier load", async () => {
    const { cached, cache, run } = setup();
    const early = cached(1);
    const load = await run(1);
    expect(await cache.set([1], "by hand")).to.equal(true);
    expect(await cached(1)).to.equal("by hand");
    load.resolve("loaded");
    expect(await early).to.equal("loaded");
    expect(await cached(1)).to.equal("by hand");
  });

  it("of a tag that comes from the result stops only the loads that turn out to have it", async () => {
    const { cached, cache, store, runs, run } = setup({ tags: (team: string) => [team] });
    const answers = Promise.all([cached("red"), cached("blue")]);
    await run(2);
    await store.invalidateTags("red");
    for (const { args, resolve } of runs) resolve(args[0]);
    await answers;
    expect([await cache.has("red"), await cache.has("blue")]).to.deep.equal([false, true]);
  });
});

describe("an invalidation", () => {
  useRig();

  for (const [name, newStore] of Object.entries(SYNC_STORES)) {
    for (const [kind, remove] of Object.entries(REMOVALS)) {
      it(`by ${kind} holds at any moment of a write to ${name}`, async () => {
        const store = newStore();
        const { cached, cache, runs, run } = remoteCall(store, { tags });
        const key = cache.key(1) as string;
        // With each round it comes one file operation later, until the call is over before it.
        for (let delay = 0, over = false; !over && delay < 40; delay++) {
          const nth = runs.length + 1;
          const call = observe(cached(1));
          (await run(nth)).resolve("old");
          for (let turn = 0; turn < delay ** 2 && call.pending; turn++) await nextTurn();
          over = !call.pending;
          remove(cache, store, key);
          await quiet();
          expect(cache.has(1), `after ${delay ** 2} turns`).to.equal(false);
        }
      });

      it(`by ${kind} from inside a sync function keeps its result out of ${name}`, () => {
        const store = newStore();
        const cached = memoize(
          (id: number): unknown[] => [id, remove(cached.cache, store, cached.cache.key(id))],
          store,
          {
            tags,
          },
        );
        expect(cached(1)[0]).to.equal(1);
        expect(cached.cache.has(1)).to.equal(false);
      });
    }
  }

  for (const [kind, remove] of Object.entries(REMOVALS)) {
    it(`by ${kind} stops a copy on its way up the layers`, async () => {
      const [memory, slow] = [memoryStore(), new SlowStore()];
      const store = layeredStore([memory, slow.store]);
      const { cached, cache, fill } = remoteCall(store, { tags });
      slow.open();
      await fill("old", 1);
      memory.reset();
      slow.holds = (name) => name === "read answer";
      const early = cached(1);
      await quiet();
      await remove(cache, store, await cache.key(1));
      slow.open();
      expect(await early).to.equal("old");
      expect(memory.size()).to.equal(0);
      await fill("new", 1);
    });
  }

  it("holds against a load that found a stored result and is still giving up its lock", async () => {
    const slow = new SlowStore();
    const { cached, cache, run } = remoteCall(slow.store);
    slow.holds = (name) => name === "read answer";
    const early = cached(1);
    await quiet();
    await cache.set([1], "old");
    slow.holds = (name) => name === "release";
    slow.steps.pop()!.go();
    await quiet();

    await cache.invalidate(1);
    const late = cached(1);
    await quiet();
    slow.open();
    (await run(1)).resolve("new");
    expect([await early, await late]).to.deep.equal(["old", "new"]);
  });

  it("by another process keeps later callers from joining a load", async () => {
    const slow = new SlowStore();
    slow.open();
    const { cached, run, fill } = remoteCall(slow.store);
    const early = cached(1);
    const load = await run(1);
    slow.invalidatedElsewhere = true;
    await fill("new", 1);
    load.resolve("old");
    expect([await early, await cached(1)]).to.deep.equal(["old", "new"]);
  });

  it("rejects if the store fails, and never looks done", async () => {
    for (const remove of Object.values(REMOVALS)) {
      const slow = new SlowStore();
      const store = layeredStore([memoryStore(), slow.store], { onEvent() {} });
      const removal = observe(remove(remoteCall(store).cache, store, "key"));
      await quiet();
      slow.steps.pop()!.fail();
      slow.open();
      await quiet();
      expect(removal.error?.code).to.equal("STORE_FAILED");
    }
  });
});
