import { expect } from "chai";
import { CacheError, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { observe, onEveryStore, pass, quiet, remoteCall, SYNC_STORES, times, useRig } from "./rig.js";
import { SlowStore } from "./slow-store.js";

const down = new Error("the origin is down");

onEveryStore("staleWhileRevalidate", (setup) => {
  const options = { maxAge: "10s", staleWhileRevalidate: "1m" };

  it("answers twenty calls at once with the old result, and refreshes once", async () => {
    const { cached, cache, fill, run } = setup(options);
    await fill("old");
    await pass(10_000);
    expect(await Promise.all(times(20, () => cached()))).to.deep.equal(times(20, () => "old"));
    (await run(2)).resolve("new");
    await quiet();
    expect(await cached()).to.equal("new");
    expect(await cache.stats()).to.include({ staleHits: 20, hits: 1, loads: 2 });
    await pass(70_000);
    await fill("waited for, once the time is up");
  });

  it("reports a failed refresh as an event, and leaves the origin alone for a second", async () => {
    const { cached, events, fill, run } = setup(options);
    await fill("old");
    await pass(10_000);
    await cached();
    (await run(2)).reject(down);
    await pass(999);
    expect(events.at(-1)).to.include({ type: "error", error: down });
    expect(await cached()).to.equal("old");
    await run(2);
    await pass(1);
    expect(await cached()).to.equal("old");
    await run(3);
  });
});

onEveryStore("staleIfError", (setup) => {
  const options = { maxAge: "10s", staleIfError: "1m", timeout: "2s" };

  it("answers with the old result when the load fails, until its time is up", async () => {
    const { cached, fill, run } = setup(options);
    await fill("old");
    await pass(69_999);
    const waiters = Promise.all([cached(), cached()]);
    (await run(2)).reject(down);
    expect(await waiters).to.deep.equal(["old", "old"]);
    expect(await cached(), "without asking again").to.equal("old");
    await pass(1);
    const late = observe(cached());
    (await run(3)).reject(down);
    await quiet();
    expect(late.error).to.equal(down);
  });

  it("answers with the old result when the load times out, and at once after that", async () => {
    const { cached, fill, run } = setup(options);
    await fill("old");
    await pass(10_000);
    const twice = cached().then(async (first) => [first, await cached()]);
    await pass(2000);
    expect(await twice).to.deep.equal(["old", "old"]);
    await run(2);
  });

  it("does not answer with a result that was invalidated during the load", async () => {
    const { cached, cache, fill, run } = setup(options);
    await fill("old");
    await pass(10_000);
    const call = observe(cached());
    const load = await run(2);
    await cache.invalidate();
    load.reject(down);
    await quiet();
    expect(call.error).to.equal(down);
  });
});

onEveryStore("timeout", (setup) => {
  it("rejects each caller at its own deadline, and the load may still fill the cache", async () => {
    const { cached, events, run } = setup({ timeout: "2s" });
    const first = observe(cached());
    await pass(1500);
    const second = observe(cached());
    await pass(500);
    expect(first.error).to.be.instanceOf(CacheError).and.to.include({ code: "TIMEOUT" });
    expect(second.pending).to.equal(true);
    await pass(1500);
    expect(second.error.message).to.include("remote did not answer within 2000 ms");
    expect(events.filter(({ type }) => type === "error")).to.have.length(1);
    (await run(1)).resolve("late");
    await quiet();
    expect(await cached()).to.equal("late");
  });

  it("frees the key of a load that hangs, which then cannot overwrite its successor", async () => {
    const { cached, fill, run } = setup({ timeout: "2s" });
    observe(cached());
    const hung = await run(1);
    await pass(2000);
    await fill("new");
    hung.resolve("old");
    await quiet();
    expect(await cached()).to.equal("new");
  });
});

describe("a failing origin", () => {
  useRig();

  it("is left alone for 1, 2, 4, 8, 16 and then 30 s, and for 1 s again after it has recovered", async () => {
    const start = Date.now();
    const askedAt: number[] = [];
    const origin = async () => {
      const second = (Date.now() - start) / 1000;
      askedAt.push(second);
      if (second !== 0 && second !== 92) throw down;
      return "value";
    };
    const cached = memoize(origin, { maxAge: "1s", staleIfError: "1h" });
    for (let second = 0; second <= 96; second++, sinon.clock.tick(1000)) expect(await cached()).to.equal("value");
    expect(askedAt).to.deep.equal([0, 1, 2, 4, 8, 16, 32, 62, 92, 93, 94, 96]);
  });

  it("is asked by every call if there is nothing stale to answer with", async () => {
    const { cached, run } = remoteCall(memoryStore(), { maxAge: "1s", staleIfError: "1h" });
    for (const nth of [1, 2, 3]) {
      const call = observe(cached());
      (await run(nth)).reject(down);
      await quiet();
      expect(call.error).to.equal(down);
    }
  });

  it("is asked again when a refresh has hung for a minute, even without a timeout", async () => {
    const { cached, fill, run } = remoteCall(memoryStore(), { maxAge: 0, staleWhileRevalidate: "1h" });
    await fill("old");
    await cached();
    await pass(59_999);
    await cached();
    await run(2);
    await pass(1);
    await pass(1000);
    expect(await cached()).to.equal("old");
    await run(3);
  });

  it("keeps at most 1,000 overdue loads able to write", async () => {
    const { cached, cache, runs } = remoteCall(memoryStore(), { timeout: "1s", onEvent: undefined });
    for (let key = 0; key <= 1000; key++) observe(cached(key));
    await pass(1000);
    for (const { resolve } of runs) resolve("late");
    await quiet();
    expect([cache.has(0), cache.has(1), cache.has(1000)]).to.deep.equal([false, true, true]);
  });
});

describe("timeout", () => {
  useRig();

  for (const [operation, options] of [
    ["write", {}],
    ["release", { cacheIf: () => false }],
  ] as const) {
    it(`does not cost a result that has arrived while the store's ${operation} is slow`, async () => {
      const slow = new SlowStore();
      slow.holds = (name) => name === operation;
      const { cached, run } = remoteCall(slow.store, { timeout: 500, ...options });
      const call = observe(cached());
      (await run(1)).resolve("value");
      await pass(500);
      expect(call.value).to.equal("value");
    });
  }

  it("ends the wait for another process's lock, and leaves no timer", async () => {
    const slow = new SlowStore();
    slow.open();
    slow.lockedElsewhere = true;
    const call = observe(remoteCall(slow.store, { timeout: "1s" }).cached());
    await pass(1000);
    await pass(100);
    expect(call.error.code).to.equal("TIMEOUT");
    expect(sinon.clock.countTimers()).to.equal(0);
  });
});

for (const [name, newStore] of Object.entries(SYNC_STORES)) {
  describe(`a sync function on ${name}`, () => {
    useRig();

    it("returns the stale result first, and refreshes once in a later turn", async () => {
      let runs = 0;
      const cached = memoize(() => ++runs, newStore(), { maxAge: "1s", staleWhileRevalidate: "1m" });
      cached();
      await pass(1000);
      expect([cached(), cached(), runs]).to.deep.equal([1, 1, 1]);
      await pass(1);
      expect([cached(), runs]).to.deep.equal([2, 2]);
    });

    it("returns the stale result in place of an error", async () => {
      const read = sinon.stub().throws(down);
      read.onFirstCall().returns("old");
      const cached = memoize(() => read(), newStore(), { maxAge: "1s", staleIfError: "1m" });
      cached();
      await pass(1000);
      expect([cached(), cached(), read.callCount]).to.deep.equal(["old", "old", 2]);
      await pass(60_000);
      expect(cached).to.throw(down);
    });
  });
}
