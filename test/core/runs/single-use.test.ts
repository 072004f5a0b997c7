import { getEventListeners } from "node:events";
import { Readable, Writable } from "node:stream";
import { expect } from "chai";
import { memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { collectUntil } from "../../memoize/stores.js";
import { observe, onEveryStore, remoteCall, times, useRig } from "./rig.js";

onEveryStore("a result that can be read only once", (setup) => {
  it("goes to one caller, and each of the others runs the function", async () => {
    const { cached, cache, runs, run } = setup();
    const calls = times(3, async () => (await cached()).text());
    (await run(1)).resolve(new Response("body"));
    await run(3);
    for (const { resolve } of runs.slice(1)) resolve(new Response("body"));
    expect(await Promise.all(calls)).to.deep.equal(["body", "body", "body"]);
    expect(await cache.has()).to.equal(false);
    expect(await cache.stats()).to.include({ loads: 3 });
  });

  it("leaves a caller whose own run fails with that error", async () => {
    const { cached, cache, run } = setup();
    const calls = Promise.allSettled(times(2, () => cached()));
    const [response, failure] = [new Response("body"), new Error("down")];
    (await run(1)).resolve(response);
    (await run(2)).reject(failure);
    expect(await calls).to.have.deep.members([
      { status: "fulfilled", value: response },
      { status: "rejected", reason: failure },
    ]);
    expect(await cache.stats()).to.include({ loads: 2, loadErrors: 1 });
  });
});

describe("a result that can be read only once", () => {
  useRig();

  const SINGLE_USE: Record<string, () => unknown> = {
    "a Node.js stream": () => Readable.from(["a"]),
    "a web stream": () => new ReadableStream(),
    "an iterator": () => [1].values(),
    "an async generator": async function* () {},
    "an async iterable": () => ({ async *[Symbol.asyncIterator]() {} }),
    "a Response": () => new Response("body"),
    "an object that carries a stream": () => ({ status: 200, body: Readable.from(["a"]) }),
    "an array of Responses": () => [new Response("body")],
  };
  for (const [name, make] of Object.entries(SINGLE_USE)) {
    it(`is passed through with one warning: ${name}`, () => {
      const warn = sinon.stub(process, "emitWarning");
      const cached = memoize(() => make());
      expect(new Set([cached(), cached(), cached()]).size).to.equal(3);
      expect(warn.args.map(([, options]) => options?.code)).to.deep.equal(["UNSTORABLE_VALUE"]);
    });
  }

  it("is not confused with data that has a spent request or response beside it", async () => {
    const response = new Response("body");
    const results = [
      { data: await response.text(), response },
      { data: "body", request: new Writable() },
      { next: () => "the next page" },
      new Set([1]),
    ];
    const cached = memoize((index: number) => results[index]);
    for (const index of results.keys()) {
      cached(index);
      expect(cached.cache.has(index), `result ${index}`).to.equal(true);
    }
  });

  it("is looked for without failing on a getter that throws", () => {
    const result = Object.defineProperty({}, "secret", { enumerable: true, get: sinon.stub().throws() });
    expect(memoize(() => result)() === result).to.equal(true);
  });

  for (const keyword of [true, false]) {
    it(`can still be stopped by its reader's signal, ${keyword ? "with" : "without"} the async keyword`, async () => {
      const { cached, runs } = remoteCall(memoryStore(), {}, keyword);
      const [leaver, reader] = [new AbortController(), new AbortController()];
      observe(cached(0, leaver.signal));
      const calls = Promise.all(times(20, (key) => cached(key, reader.signal)));
      leaver.abort();
      for (const { resolve } of runs) resolve(new ReadableStream());
      await calls;
      expect(getEventListeners(reader.signal, "abort")).to.have.length(1);
      reader.abort("enough");
      expect(runs.map(({ args }) => args[1].reason)).to.deep.equal(times(20, () => "enough"));
    });
  }
});

describe("a result that can be read only once", () => {
  it("is not kept alive by a signal that outlives it", async () => {
    const { signal } = new AbortController();
    const open = memoize(async (_signal: AbortSignal) => ["chunk"].values(), { onEvent() {} });
    const result = new WeakRef(await open(signal));
    await collectUntil(() => result.deref() === undefined);
    expect(signal.aborted).to.equal(false);
  });
});
