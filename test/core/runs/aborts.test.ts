import { getEventListeners } from "node:events";
import { expect } from "chai";
import { memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { observe, onEveryStore, pass, quiet, remoteCall, times, useRig } from "./rig.js";
import { SlowStore } from "./slow-store.js";

onEveryStore("an abort", (setup) => {
  it("fails nobody else, nor a caller who arrives just after it", async () => {
    const { cached, run } = setup();
    const [first, second] = [new AbortController(), new AbortController()];
    const leaving = observe(cached(1, { signal: first.signal }));
    const load = await run(1);
    const staying = cached(1, { signal: second.signal });
    await quiet();
    first.abort("changed my mind");
    const late = cached(1, {});
    await run(1);
    expect(leaving.error).to.equal("changed my mind");
    expect(load.args[1].signal.aborted).to.equal(false);
    load.resolve("value");
    expect([await staying, await late]).to.deep.equal(["value", "value"]);
  });

  it("stops the load when every caller has left, and whoever comes next starts afresh", async () => {
    const { cached, cache, events, run } = setup();
    const callers = times(2, () => new AbortController());
    for (const { signal } of callers) observe(cached(1, signal));
    const abandoned = await run(1);
    callers[0]!.abort("first");
    callers[1]!.abort("last");
    expect(abandoned.args[1].reason).to.equal("last");

    const next = cached(1);
    const load = await run(2);
    abandoned.resolve("cut short");
    await quiet();
    expect(await cache.has(1)).to.equal(false);
    load.resolve("whole");
    expect(await next).to.equal("whole");
    expect(events.map(({ type }) => type)).to.not.include("error");
  });

  it("before the call rejects it, hit or miss, and runs nothing", async () => {
    const { cached, fill, run } = setup();
    await fill("value", 1);
    const calls = [1, 2].map((key) => observe(cached(key, AbortSignal.abort("too late"))));
    await run(1);
    expect(calls.map(({ error }) => error)).to.deep.equal(["too late", "too late"]);
  });
});

describe("an abort", () => {
  useRig();

  it("never reaches a refresh in the background", async () => {
    const { cached, fill, run } = remoteCall(memoryStore(), { maxAge: "1s", staleWhileRevalidate: "1s" });
    await fill("old", 1);
    await pass(1000);
    const controller = new AbortController();
    expect(await cached(1, controller.signal)).to.equal("old");
    await pass(1000);
    const joined = observe(cached(1, controller.signal));
    controller.abort("gone");
    const refresh = await run(2);
    expect([joined.error, refresh.args[1].aborted]).to.deep.equal(["gone", false]);
    refresh.resolve("new");
    await quiet();
    expect(await cached(1)).to.equal("new");
  });

  for (const operation of ["read", "claim"]) {
    it(`during the store's ${operation} rejects at once, and the function never runs`, async () => {
      const slow = new SlowStore();
      slow.holds = (name) => name === operation;
      const { cached, run } = remoteCall(slow.store);
      const controller = new AbortController();
      const call = observe(cached(controller.signal));
      await quiet();
      controller.abort("gone");
      await quiet();
      expect(call.error).to.equal("gone");
      slow.open();
      await run(0);
      expect(slow.claims.size).to.equal(0);
    });
  }

  it("is heard while a caller who timed out looks for a stale result", async () => {
    const slow = new SlowStore();
    slow.open();
    const { cached, fill, run } = remoteCall(slow.store, { maxAge: 0, staleIfError: "1h", timeout: "1s" });
    await fill("old");
    const controller = new AbortController();
    const call = observe(cached(controller.signal));
    await run(2);
    slow.holds = () => true;
    await pass(1000);
    controller.abort("gone");
    await quiet();
    expect(call.error).to.equal("gone");
  });

  it("costs one listener for any number of calls on a signal, and none afterwards", async () => {
    const { cached, runs } = remoteCall(memoryStore(), { timeout: "1m" });
    const { signal } = new AbortController();
    const calls = Promise.all(times(30, (key) => cached(key, signal)));
    expect(getEventListeners(signal, "abort")).to.have.length(1);
    for (const { resolve } of runs) resolve("value");
    await calls;
    expect(getEventListeners(signal, "abort")).to.have.length(0);
    expect(sinon.clock.countTimers()).to.equal(0);
  });

  it("is left to a sync function to act on", () => {
    const cached = memoize((signal: AbortSignal) => (signal.aborted ? "partial" : "whole"));
    expect(cached(AbortSignal.abort())).to.equal("partial");
    expect(cached(new AbortController().signal)).to.equal("whole");
  });
});
