import { expect } from "chai";
import { diskStore, layeredStore, memoryStore } from "memostash";
import { scratchDirectory } from "../../memoize/stores.js";
import { observe, onEveryStore, pass, quiet, remoteCall, useRig } from "./rig.js";
import { SlowStore } from "./slow-store.js";

const WINDOWS = { maxAge: "1h", staleWhileRevalidate: "1m", staleIfError: "2m", tags: ["users"] };

onEveryStore("cache.expire", (setup) => {
  it("leaves a stale result, whose windows begin then", async () => {
    const { cached, cache, fill, run } = setup(WINDOWS);
    await fill("old", 1);
    await pass(10_000);
    expect([await cache.expire(1), await cache.expire(2)]).to.eql([true, false]);
    expect(await cache.inspect(1)).to.eql({ value: "old", age: 10_000, stale: true, tags: ["users"] });

    await pass(59_000);
    expect(await cached(1)).to.equal("old");
    (await run(2)).reject(new Error("down"));
    await pass(60_000);
    expect(await cache.inspect(1)).to.include({ stale: true });
    await pass(1000);
    expect(await cache.inspect(1)).to.equal(undefined);
  });

  it("beats a load under way", async () => {
    const { cached, cache, fill, run, runs } = setup(WINDOWS);
    await fill("old", 1);
    const answers = [cache.refresh(1), cached(2)].map(observe);
    await run(3);
    await Promise.all([cache.expire(1), cache.expire(2)]);
    for (const load of runs.slice(1)) load.resolve("outdated");
    await quiet();

    expect(answers.map(({ value }) => value)).to.eql(["outdated", "outdated"]);
    expect(await cache.inspect(1)).to.include({ value: "old", stale: true });
    expect(await cache.inspect(2)).to.equal(undefined);
  });
});

describe("cache.expire", () => {
  useRig();

  it("drops the result of a function that serves nothing stale", async () => {
    const { cache, fill } = remoteCall(memoryStore());
    await fill("old", 1);
    expect([cache.expire(1), cache.inspect(1)]).to.eql([true, undefined]);
  });

  it("reaches the memory layer and the load of another store on the directory", async () => {
    const dir = scratchDirectory();
    const [here, there] = [1, 2].map(() => remoteCall(layeredStore([memoryStore(), diskStore({ dir })]), WINDOWS));
    await there.fill("old", 1);
    const refreshed = there.cache.refresh(1);
    const load = await there.run(2);
    here.cache.expire(1);
    load.resolve("outdated");
    await refreshed;
    await pass(1000);
    expect(there.cache.inspect(1)).to.include({ value: "old", stale: true });
  });

  it("does not bring back what is invalidated while it reads", async () => {
    const slow = new SlowStore();
    slow.open();
    const { cache, fill } = remoteCall(slow.store, WINDOWS);
    await fill("old", 1);
    slow.holds = (step) => step === "read answer";
    const expired = cache.expire(1);
    await quiet();
    await cache.invalidate(1);
    slow.open();
    await expired;
    expect(await cache.inspect(1)).to.equal(undefined);
  });
});
