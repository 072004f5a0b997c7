import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { expect } from "chai";
import { memoize, memoryStore, type StoreEvent } from "memostash";
import sinon from "sinon";
import { KeySpace } from "../../../src/stores/memory/key-space.js";
import { observe, onEveryStore, pass, quiet, remoteCall, useRig } from "./rig.js";

const down = new Error("the origin is down");

onEveryStore("a function's controls", (setup) => {
  it("refresh: the old result stays until the new one arrives, and if the run fails", async () => {
    const { cached, cache, fill, run } = setup();
    await fill("old");
    const failing = observe(cache.refresh());
    (await run(2)).reject(down);
    const refreshing = cache.refresh();
    const load = await run(3);
    expect([failing.error, await cached()]).to.deep.equal([down, "old"]);
    load.resolve("new");
    expect([await refreshing, await cached()]).to.deep.equal(["new", "new"]);
  });

  it("refresh: joins no earlier load, and is not overwritten by one", async () => {
    const { cached, cache, run } = setup();
    const early = cached();
    const earlyLoad = await run(1);
    const refreshing = cache.refresh();
    (await run(2)).resolve("new");
    await refreshing;
    earlyLoad.resolve("old");
    expect([await early, await cached()]).to.deep.equal(["old", "new"]);
  });

  it("set and inspect: a result set by hand has the function's tags, and ages like any other", async () => {
    const { cache } = setup({ maxAge: "10s", staleIfError: "5s", tags: (_: unknown, id: number) => [`user:${id}`] });
    expect(await cache.inspect(1)).to.equal(undefined);
    await cache.set([1], "value");
    await pass(9999);
    expect(await cache.inspect(1)).to.deep.equal({ value: "value", age: 9999, stale: false, tags: ["user:1"] });
    await pass(1);
    expect([(await cache.inspect(1))?.stale, await cache.has(1)]).to.deep.equal([true, false]);
    await pass(5000);
    expect(await cache.inspect(1)).to.equal(undefined);
    expect(await cache.stats()).to.include({ hits: 0, misses: 0, hitRatio: 0 });
  });

  it("stats and events tell the same story", async () => {
    const { cached, cache, events, run } = setup({ maxAge: "1s", staleIfError: "1m" });
    const first = cached(1);
    await pass(30);
    (await run(1)).resolve("value");
    await first;
    await cached(1);
    await pass(1000);
    const rescued = cached(1);
    await pass(12);
    (await run(2)).reject(down);
    await rescued;
    await cached(1);
    await cache.invalidate(1);

    const common = { source: "remote", key: await cache.key(1) };
    const story = [
      [{ type: "miss" }, { type: "load", duration: 30, failed: false }, { type: "set" }],
      [{ type: "hit" }],
      [
        { type: "miss" },
        { type: "load", duration: 12, failed: true },
        { type: "error", error: down },
        { type: "stale" },
      ],
      [{ type: "stale" }],
      [{ type: "remove", cause: "removed" }],
    ];
    expect(events).to.deep.equal(story.flat().map((event) => ({ ...event, ...common })));
    expect(await cache.stats()).to.deep.equal({
      hits: 1,
      misses: 2,
      staleHits: 1,
      hitRatio: 0.5,
      loads: 2,
      loadErrors: 1,
      loadTime: 42,
      errors: 0,
    });
  });
});

describe("a function's controls", () => {
  it("can be passed around without their object", () => {
    const double = memoize((n: number) => 2 * n);
    const { set, has, invalidate } = double.cache;
    expect([set([1], 2), has(1), invalidate(1), has(1)]).to.deep.equal([true, true, true, false]);
  });

  it("refuse to set a promise or a stream", () => {
    const { set } = memoize((): unknown => 1).cache;
    for (const value of [Promise.resolve(1), { then() {} }, new ReadableStream()]) {
      expect(() => set([], value))
        .to.throw()
        .with.property("code", "INVALID_ARGUMENT");
    }
  });
});

describe("events", () => {
  useRig();

  async function hearing(channel: string, work: () => unknown) {
    const heard: unknown[] = [];
    const listener = (event: unknown) => void heard.push(event);
    subscribe(channel, listener);
    try {
      await work();
    } finally {
      unsubscribe(channel, listener);
    }
    return heard;
  }

  it("go to memostash:function and memostash:store just as they go to onEvent", async () => {
    const storeEvents: StoreEvent[] = [];
    const store = memoryStore({ onEvent: (event) => storeEvents.push(event) });
    const { cached, events, fill } = remoteCall(store, { maxAge: "1s", staleWhileRevalidate: "1m", tags: ["t"] });
    let ofStore;
    const ofFunction = await hearing("memostash:function", async () => {
      ofStore = await hearing("memostash:store", async () => {
        await fill("value");
        await pass(1000);
        await cached();
        store.invalidateTags("t");
      });
    });
    expect([ofFunction, ofStore]).to.deep.equal([events, storeEvents]);
    expect(events.map(({ type }) => type)).to.deep.equal(["miss", "load", "set", "stale"]);
    expect(storeEvents.map(({ type }) => type)).to.deep.equal(["miss", "set", "hit", "stale", "remove"]);
  });

  for (const [channel, source] of [
    ["memostash:function", "double"],
    ["memostash:store", "memory"],
  ] as const) {
    it(`reach a late subscriber of ${channel}, and are not even built while nobody listens`, async () => {
      const spell = sinon.spy(KeySpace.prototype, "keyString");
      const double = memoize((n: number) => 2 * n, { name: "double" });
      double(1);
      double(1);
      expect(spell.callCount).to.equal(0);
      expect(await hearing(channel, () => double(1))).to.deep.equal([
        { type: "hit", source, key: double.cache.key(1) },
      ]);
      spell.resetHistory();
      double(2);
      expect(spell.callCount).to.equal(0);
    });
  }

  for (const [how, onEvent] of [
    ["throws", sinon.stub().throws(down)],
    ["rejects", sinon.stub().rejects(down)],
  ] as const) {
    it(`break nothing when a listener ${how}, which is warned about once`, async () => {
      const warn = sinon.stub(process, "emitWarning");
      const { cached, fill } = remoteCall(memoryStore(), { onEvent });
      await fill("value");
      expect(await cached()).to.equal("value");
      await quiet();
      expect(warn.args.map(([, options]) => options?.code)).to.deep.equal(["LISTENER_FAILED"]);
    });
  }

  it("let a listener invalidate the result that has just been loaded", async () => {
    const onEvent = ({ type }: { type: string }): unknown => type === "load" && cache.invalidate();
    const { cache, fill } = remoteCall(memoryStore(), { onEvent });
    await fill("first");
    await fill("second");
  });
});
