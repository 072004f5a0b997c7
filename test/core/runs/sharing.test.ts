import { expect } from "chai";
import { layeredStore, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { newDisk, observe, onEveryStore, pass, quiet, remoteCall, times, useRig } from "./rig.js";
import { SlowStore } from "./slow-store.js";

const boom = new Error("boom");

function throwsOnce<Result>(thenReturns: Result) {
  const callback = sinon.stub().returns(thenReturns);
  callback.onFirstCall().throws(boom);
  return callback as () => Result;
}

onEveryStore("a shared load", (setup) => {
  it("runs the function again for a retry inside the catch of a failed call", async () => {
    const { cached, run } = setup();
    const answer = cached(1).catch(() => cached(1));
    (await run(1)).reject(boom);
    (await run(2)).resolve("second try");
    expect(await answer).to.equal("second try");
  });

  it("gives every waiter the function's own error, and the next call works", async () => {
    const { cached, run, fill } = setup();
    const waiters = times(3, () => observe(cached(1)));
    (await run(1)).reject(boom);
    await quiet();
    for (const { error } of waiters) expect(error).to.equal(boom);
    await fill("back", 1);
  });

  it("answers every waiter when cacheIf, tags or maxAge throws, and the next call is cached", async () => {
    const callbacks = { cacheIf: throwsOnce(true), tags: throwsOnce(["t"]), maxAge: throwsOnce("1m") };
    const { cached, cache, events, run, fill } = setup(callbacks);
    for (const nth of [1, 2, 3]) {
      const waiters = Promise.all(times(3, () => cached(1)));
      (await run(nth)).resolve(nth);
      expect(await waiters).to.deep.equal([nth, nth, nth]);
    }
    expect(events.filter(({ error }) => error === boom)).to.have.length(3);
    await fill("kept", 1);
    expect(await cache.has(1)).to.equal(true);
  });

  it("resolves five parallel loads through a store of two entries", async () => {
    const { cached, runs, run } = setup({}, { maxN: 2 });
    const answers = Promise.all(times(5, (key) => cached(key)));
    await run(5);
    for (const { args, resolve } of runs) resolve(args[0] * 10);
    expect(await answers).to.deep.equal([0, 10, 20, 30, 40]);
  });
});

describe("a shared load", () => {
  useRig();

  for (const keyword of [true, false]) {
    const title = `${keyword ? "with" : "without"} the async keyword`;

    it(`runs once for 50 parallel calls and one just after, while writes are slow, ${title}`, async () => {
      for (const layered of [false, true]) {
        const slow = new SlowStore();
        slow.holds = (name) => name === "write";
        const { cached, run } = remoteCall(
          layered ? layeredStore([memoryStore(), slow.store]) : slow.store,
          {},
          keyword,
        );
        const calls = times(50, () => cached(1));
        (await run(1)).resolve("once");
        await quiet();
        calls.push(cached(1));
        await pass(1000);
        expect(await Promise.all(calls), "answered after a second of writing").to.deep.equal(times(51, () => "once"));
        expect(await cached(1)).to.equal("once");
        slow.open();
        await quiet();
        expect(await cached(1)).to.equal("once");
        await run(1);
      }
    });

    it(`answers every waiter when the codec refuses a result, and stores the next, ${title}`, async () => {
      const { cached, cache, events, run, fill } = remoteCall(newDisk(), {}, keyword);
      const unstorable = { callback() {} };
      const waiters = Promise.all(times(3, () => cached(1)));
      (await run(1)).resolve(unstorable);
      for (const value of await waiters) expect(value).to.equal(unstorable);
      expect(events.find(({ type }) => type === "error").error.code).to.equal("UNSTORABLE_VALUE");
      await fill("plain", 1);
      expect(await cache.has(1)).to.equal(true);
    });
  }

  for (const operation of ["read", "claim", "confirm", "write", "release"]) {
    it(`answers every waiter when the store's ${operation} fails, and the next call works`, async () => {
      const slow = new SlowStore();
      const { cached, cache, runs } = remoteCall(slow.store);
      slow.holds = (name) => name === operation && slow.steps.length === 0;
      const waiters = [];
      for (let i = 0; i < 3; i++) {
        waiters.push(cached(1));
        await quiet();
      }
      runs[0]?.resolve("value");
      await quiet();
      slow.holds = () => false;
      slow.steps.pop()!.fail();
      waiters.push(quiet().then(() => cached(1)));
      for (let turn = 0; turn < 3; turn++) {
        await quiet();
        for (const { resolve } of runs) resolve("value");
      }
      expect(await Promise.all(waiters)).to.deep.equal(["value", "value", "value", "value"]);
      const next = cached(1);
      await quiet();
      runs.at(-1)!.resolve("value");
      await next;
      expect(await cache.has(1)).to.equal(true);
    });
  }

  it("gives each waiter its own copy under clone", async () => {
    const { cached, run } = remoteCall(memoryStore({ clone: true }));
    const waiters = Promise.all([cached(), cached()]);
    (await run(1)).resolve({ list: [1] });
    const [first, second] = await waiters;
    expect(first).to.deep.equal(second);
    expect(first.list).to.not.equal(second.list);
  });

  it("runs a lazy thenable once", async () => {
    const query = { then: sinon.spy((resolve) => resolve("rows")) };
    const cached = memoize(() => query);
    expect(await Promise.all([cached(), cached()])).to.deep.equal(["rows", "rows"]);
    expect(await cached()).to.equal("rows");
    expect(query.then.callCount).to.equal(1);
  });

  it("loads anyway once another process has held the lock for lockTimeout", async () => {
    const slow = new SlowStore();
    slow.open();
    slow.lockedElsewhere = true;
    const { cached, run } = remoteCall(slow.store, { lockTimeout: "2s" });
    const answer = cached();
    await pass(1999);
    await run(0);
    await pass(1);
    (await run(1)).resolve("mine");
    expect(await answer).to.equal("mine");
  });

  it("adds at most two stack frames to each level of a sync recursion", () => {
    sinon.stub(Error, "stackTraceLimit").value(100);
    const frames = () => new Error().stack!.split("\n").length;
    const depth = memoize((levels: number): number => (levels ? depth(levels - 1) : frames()));
    const shallow = depth(0);
    depth.cache.clear();
    expect(depth(10) - shallow).to.be.within(10, 30);
  });
});
