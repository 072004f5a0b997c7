import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners, once } from "node:events";
import { Readable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import { expect } from "chai";
import sinon from "sinon";
import { z } from "zod";
import { CacheError, defineType, diskStore, memoizeStream, memoryStore, type CacheEvent } from "memostash";
import { engineOf } from "../../src/stores/contract/facade.js";
import { failureOf } from "../http/fixture.js";
import { collectUntil, expectRefusal, newDiskStore, scratchDirectory, storeKinds } from "../memoize/stores.js";
import { all, counted, fed, next } from "./rig.js";

for (const { kind, make } of storeKinds) {
  describe(`memoizeStream on ${kind}`, () => {
    const memoized = (source, options = {}) => memoizeStream(source, { store: make(), name: "stream", ...options });

    it("gives the first caller each chunk live, a later one all from the first, and then replays", async () => {
      const { source, run, runs } = fed();
      const stream = memoized(source);
      const first = stream(1);
      const firstChunk = next(first);
      (await run(1)).give("a");
      expect(await firstChunk).to.equal("a");
      const second = stream(1);
      expect(await next(second)).to.equal("a");
      expect(await stream.cache.has(1)).to.equal(false);
      (await run(1)).end(undefined, null, "b");
      expect(await Promise.all([all(first), all(second)])).to.eql(Array(2).fill([undefined, null, "b"]));
      expect(await stream.cache.has(1)).to.equal(true);
      expect([await all(stream(1)), runs.length]).to.eql([["a", undefined, null, "b"], 1]);
    });

    it("gives every reader the chunks before a failure and then the error, and stores nothing", async () => {
      const error = new Error("broken");
      const { source, counts } = counted(function* (run) {
        yield run;
        if (run === 1) throw error;
      });
      const stream = memoized(source);
      const readers = [stream(), stream()];
      expect(await Promise.all(readers.map(next))).to.eql([1, 1]);
      for (const reader of readers) expect(await failureOf(reader.next())).to.equal(error);
      expect([await all(stream()), counts.runs]).to.eql([[2], 2]);
    });

    it("stops the source when its last reader leaves, and stores nothing", async () => {
      const { source, counts } = counted(() => [1, 2, 3]);
      const stream = memoized(source);
      const [one, other] = [stream(), stream()];
      await Promise.all([next(one), next(other)]);
      await one.return(undefined);
      expect([await next(other), counts.ended]).to.eql([2, 0]);
      await other.return(undefined);
      expect(counts).to.eql({ runs: 1, chunks: 2, ended: 1 });
      expect([await all(stream()), counts.runs]).to.eql([[1, 2, 3], 2]);
    });

    for (const how of ["invalidate", "clear", "invalidateTags"]) {
      it(`lets ${how} beat a stream on its way in`, async () => {
        const { source } = counted((run) => [run, run]);
        const stream = memoized(source, { tags: ["tag"] });
        const outdated = stream();
        await next(outdated);
        await (how === "invalidateTags" ? stream.cache.store.invalidateTags("tag") : stream.cache[how]());
        expect(await all(outdated)).to.eql([1]);
        expect(await all(stream())).to.eql([2, 2]);
      });
    }

    it("keeps a reader's edits, and the source's, from everyone else", async () => {
      const reused = { list: [0], bytes: Buffer.alloc(1) };
      const { source } = counted(function* () {
        for (const n of [1, 2]) yield ((reused.list[0] = reused.bytes[0] = n), reused);
      });
      const stream = memoized(source);
      const vandal = async () => {
        const seen = [];
        for await (const { list, bytes } of stream() as AsyncIterable<typeof reused>) {
          seen.push(list.pop(), bytes.readUint8());
          bytes.fill(9);
        }
        return seen;
      };
      const seen = [...(await Promise.all([vandal(), vandal()])), await vandal(), await vandal()];
      expect(seen).to.eql(Array(4).fill([1, 1, 2, 2]));
    });

    it("keeps an empty stream, and what a generator returns", async () => {
      let runs = 0;
      const stream = memoized(async function* (chunks: number[]) {
        yield* chunks;
        return { run: ++runs };
      });
      for (let round = 0; round < 2; round++) expect(await stream([]).next()).to.eql({ done: true, value: { run: 1 } });
    });
  });
}

describe("memoizeStream: sources", () => {
  const sources = {
    "a Node.js stream": () => Readable.from(["a", "b"]),
    "a web stream": () => Readable.toWeb(Readable.from(["a", "b"])),
    "a promise of a stream": async () => Readable.from(["a", "b"]),
  };
  for (const [kind, source] of Object.entries(sources)) {
    it(`takes ${kind}`, async () => {
      const spy = sinon.spy(source);
      const stream = memoizeStream(() => spy());
      expect([await all(stream()), await all(stream()), spy.callCount]).to.eql([["a", "b"], ["a", "b"], 1]);
    });
  }

  it("ends a silent stream of either kind when its reader returns in mid-wait", async () => {
    const { source, run } = fed();
    const silent = new Readable({ read() {} });
    silent.on("error", () => {});
    const readers = [memoizeStream(source)(), memoizeStream(() => silent)()];
    const asked = readers.map((reader) => reader.next());
    await turn();
    await Promise.all(readers.map((reader) => reader.return(undefined)));
    expect(await Promise.all(asked)).to.eql(Array(2).fill({ done: true, value: undefined }));
    await (
      await run(1)
    ).cancelled;
    expect(silent.destroyed).to.equal(true);
  });

  it("does not store a Node.js stream that is destroyed half way", async () => {
    const source = new Readable({ read() {} });
    const stream = memoizeStream(() => source);
    const failure = failureOf(all(stream()));
    source.push("a");
    await turn();
    source.destroy();
    expect([(await failure).code, stream.cache.has()]).to.eql(["ERR_STREAM_PREMATURE_CLOSE", false]);
  });

  it("runs nothing until a chunk is asked for, and then with the arguments as they were", async () => {
    const source = sinon.spy((list: string[]) => Readable.from([...list]));
    const stream = memoizeStream((list: string[]) => source(list));
    const list = ["a"];
    const reader = stream(list);
    list.push("b");
    await turn();
    expect(source.callCount).to.equal(0);
    expect([await all(reader), await all(stream(list))]).to.eql([["a"], ["a", "b"]]);
  });

  it("runs a generator in the async context of its first caller, whoever sets the pace", async () => {
    const context = new AsyncLocalStorage();
    const stream = memoizeStream(
      counted(function* () {
        for (;;) yield context.getStore();
      }).source,
    );
    const [first, second] = [context.run("first", stream), stream()];
    await context.run("a framework's", () => next(first));
    expect(await context.run("second", async () => [await next(second), await next(second)])).to.eql([
      "first",
      "first",
    ]);
    context.disable();
  });

  it("goes uncached, and says so, if an argument's definition throws", async () => {
    class Broken {}
    const broken = defineType({
      name: "Broken",
      class: Broken,
      encode: () => expect.fail(),
      decode: () => new Broken(),
    });
    const store = memoryStore({ classes: [broken] });
    const stream = memoizeStream(counted(() => [1, 2]).source, { store, onEvent() {} });
    expect([await all(stream(new Broken())), store.size(), stream.cache.stats().errors]).to.eql([[1, 2], 0, 1]);
  });

  it("stops the source of a reader that was dropped", async () => {
    const { source, counts } = counted(() => [1, 2]);
    const { signal } = new AbortController();
    await next(memoizeStream(source)(signal));
    await collectUntil(() => counts.ended === 1);
    expect(getEventListeners(signal, "abort")).to.eql([]);
  });

  it("refuses what is no stream, and bad options, with the remedy", async () => {
    await expectRefusal(() => all(memoizeStream(() => [1] as never)()), "INVALID_ARGUMENT", "use memoize");
    const { source } = fed();
    await expectRefusal(() => memoizeStream(source, { maxStreamSize: -1 }), "INVALID_OPTION", "a size such as");
    await expectRefusal(
      () => memoizeStream(source, { max_stream_size: 1 } as never),
      "INVALID_OPTION",
      "use maxStreamSize",
    );
    const unkeyable = memoizeStream(source, newDiskStore())(new WeakMap());
    await expectRefusal(() => unkeyable.next(), "UNKEYABLE_ARGUMENT", "args[0]");
  });
});

describe("memoizeStream: aborts", () => {
  it("ends only that reader, and the source when none is left", async () => {
    const { source, run } = fed();
    const stream = memoizeStream(source);
    const controllers = [new AbortController(), new AbortController()];
    const [one, other] = controllers.map(({ signal }) => stream({ signal }));
    const failure = failureOf(all(one!));
    const chunk = next(other!);
    const { give, args, cancelled } = await run(1);
    const { signal } = args[0] as { signal: AbortSignal };
    controllers[0]!.abort("one");
    give("a");
    expect([await failure, await chunk, signal.aborted]).to.eql(["one", "a", false]);
    // It is not waiting for a chunk just now.
    controllers[1]!.abort("other");
    expect([await cancelled, signal.aborted, await failureOf(other!.next())]).to.eql(["other", true, "other"]);
  });

  it("ends a replay, and leaves no listener on a signal", async () => {
    const stream = memoizeStream(counted(() => [1, 2]).source);
    const controller = new AbortController();
    await all(stream(controller.signal));
    const replay = stream(controller.signal);
    await next(replay);
    expect(getEventListeners(controller.signal, "abort")).to.eql([]);
    controller.abort("why");
    expect([await failureOf(replay.next()), await failureOf(all(stream(controller.signal)))]).to.eql(["why", "why"]);
  });
});

describe("memoizeStream: past maxStreamSize", () => {
  const block = (n: number) => new Uint8Array(100_000).fill(n);
  const blocks = function* (count: number, salt = 0) {
    for (let n = 0; n < count; n++) yield block(n + salt);
  };
  const marks = async (stream) => (await all<Uint8Array>(stream)).map((bytes) => bytes[0]);
  const upTo = (count: number) => [...Array(count).keys()];

  it("goes on uncached for all its readers, and says so", async () => {
    const { source, counts } = counted(() => blocks(30));
    const events: CacheEvent[] = [];
    const stream = memoizeStream(source, { maxStreamSize: "250kB", onEvent: (event) => events.push(event) });
    expect(await Promise.all([marks(stream()), marks(stream())])).to.eql([upTo(30), upTo(30)]);
    expect([counts.runs, stream.cache.has()]).to.eql([1, false]);
    const errors = events.flatMap((event) => (event.type === "error" ? [event.error] : []));
    expect(errors).to.have.length(1);
    expect(errors[0]).to.be.instanceOf(CacheError).and.have.property("message").that.includes("maxStreamSize");
    expect(await stream.cache.refresh()).to.equal(undefined);
    await turn();
    expect(counts).to.include({ chunks: 33, ended: 2 });
  });

  it("gives a caller who comes after that a run of its own, and stops each with its last reader", async () => {
    const { source, counts } = counted(() => blocks(30));
    const stream = memoizeStream(source, { maxStreamSize: 0 });
    const first = stream();
    await next(first);
    expect([await marks(stream()), counts.runs]).to.eql([upTo(30), 2]);
    await first.return(undefined);
    await turn();
    expect(counts).to.include({ chunks: 31, ended: 2 });
  });

  it("keeps readers together over one chunk that is larger than all they may lag", async () => {
    const { source, counts } = counted(() => [new Uint8Array(3e6), block(1)]);
    const stream = memoizeStream(source, { maxStreamSize: 0 });
    expect([...(await Promise.all([marks(stream()), marks(stream())])), counts.runs]).to.eql([[0, 1], [0, 1], 1]);
  });

  it("holds little for a reader who lags, which goes on with a second run", async () => {
    const { source, counts } = counted(() => blocks(200));
    const stream = memoizeStream(source, { maxStreamSize: "1MB" });
    const [fast, slow] = [stream(), stream()];
    await Promise.all([next(fast), next(slow), next(slow)]);
    gc!();
    const before = process.memoryUsage().arrayBuffers;
    for (let n = 1; n < 199; n++) await next(fast);
    await collectUntil(() => process.memoryUsage().arrayBuffers - before < 3e6);
    expect([await marks(fast), await marks(slow), counts.runs]).to.eql([[199], upTo(200).slice(2), 2]);
  });

  it("fails a reader who lags if the second run is another, and no one else", async () => {
    const { source } = counted((run) => blocks(30, run - 1));
    const stream = memoizeStream(source, { maxStreamSize: "1MB" });
    const [fast, slow] = [stream(), stream()];
    await Promise.all([next(fast), next(slow)]);
    expect(await marks(fast)).to.eql(upTo(30).slice(1));
    await expectRefusal(() => slow.next(), "UNSUPPORTED", "raise maxStreamSize");
  });

  it("is stored, and serves a reader who lags, once maxStreamSize is raised as advised", async () => {
    const stream = memoizeStream(counted((run) => blocks(30, run - 1)).source, { maxStreamSize: "4MB" });
    const [fast, slow] = [stream(), stream()];
    await Promise.all([next(fast), next(slow)]);
    for (const reader of [fast, slow]) expect(await marks(reader)).to.eql(upTo(30).slice(1));
    expect(stream.cache.has()).to.equal(true);
  });

  it("counts chunks that have no size of their own", async () => {
    const stream = memoizeStream(counted(() => Array(100).fill(undefined)).source, { maxStreamSize: 1000 });
    expect([(await all(stream())).length, stream.cache.has()]).to.eql([100, false]);
  });
});

describe("memoizeStream: options and controls", () => {
  let clock: sinon.SinonFakeTimers;
  beforeEach(
    () => void (clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date", "setTimeout", "clearTimeout"] })),
  );
  afterEach(() => clock.restore());

  it("gives callbacks and controls the array of chunks, and counts as memoize does", async () => {
    const events: string[] = [];
    const stream = memoizeStream(counted((run) => [run, "end"]).source, {
      cacheIf: (chunks, wanted) => chunks.at(-1) === wanted,
      maxAge: (chunks) => chunks.length * 1000,
      tags: (chunks) => chunks.map(String),
      onEvent: ({ type }) => events.push(type),
    });
    for (const wanted of ["other", "end", "end"]) await all(stream(wanted));
    expect(events).to.eql(["miss", "load", "miss", "load", "set", "hit"]);
    expect(stream.cache.stats()).to.include({ hits: 1, misses: 2, loads: 2, errors: 0 });
    expect(stream.cache.inspect("end")).to.deep.include({ value: [2, "end"], tags: ["2", "end"] });
    expect([await stream.cache.refresh("end"), await all(stream("end"))]).to.eql(Array(2).fill([3, "end"]));
    stream.cache.set(["end"], ["set"]);
    expect(await all(stream("end"))).to.eql(["set"]);
    clock.tick(1000);
    expect(await all(stream("end"))).to.eql([4, "end"]);
  });

  it("runs the function when what is stored is no array", async () => {
    const stream = memoizeStream(counted(() => [1]).source, { onEvent: () => {} });
    stream.cache.set([], "text" as never);
    expect([await all(stream()), stream.cache.stats().errors]).to.eql([[1], 1]);
  });

  it("replays a stale stream while a refresh reads the next by itself", async () => {
    const stream = memoizeStream(counted((run) => [run, run]).source, { maxAge: 1000, staleWhileRevalidate: "1m" });
    await all(stream());
    clock.tick(1000);
    const stale = stream();
    expect(await next(stale)).to.equal(1);
    await stale.return(undefined);
    await turn();
    expect(await all(stream())).to.eql([2, 2]);
  });

  it("covers a failure with a stale stream only before the first chunk", async () => {
    const { source } = counted(function* (run) {
      if (run !== 2) yield run;
      if (run > 1) throw new Error("broken");
    });
    const stream = memoizeStream(source, { maxAge: 1000, staleIfError: "1h" });
    await all(stream());
    clock.tick(1000);
    expect(await all(stream())).to.eql([1]);
    clock.tick(60_000);
    const begun = stream();
    expect([await next(begun), (await failureOf(begun.next())).message]).to.eql([3, "broken"]);
  });

  it("joins no one to a stream that its readers have left lying", async () => {
    const stream = memoizeStream(counted((run) => [run, run]).source);
    const stalled = stream();
    await next(stalled);
    clock.tick(10_000);
    expect([await all(stream()), await all(stalled), await all(stream())]).to.eql([[2, 2], [1], [2, 2]]);
  });

  it("hands waitUntil a refresh, which has been stored when it settles", async () => {
    const work: Promise<void>[] = [];
    const options = { maxAge: 1000, staleWhileRevalidate: "1m", waitUntil: (promise) => work.push(promise) } as const;
    const stream = memoizeStream(counted((run) => [run]).source, newDiskStore(), options);
    await all(stream());
    clock.tick(1000);
    expect([await all(stream()), work.length]).to.eql([[1], 1]);
    await work[0];
    expect(stream.cache.inspect()!.value).to.eql([2]);
  });

  it("answers with an older stream after a timeout, once staleIfError is set as advised", async () => {
    const stream = memoizeStream(fed().source, { timeout: 1000, maxAge: 0, staleIfError: "1h" });
    stream.cache.set([], ["old"]);
    const chunks = all(stream());
    await clock.tickAsync(1000);
    expect(await chunks).to.eql(["old"]);
  });

  it("applies timeout to the wait for each chunk, and not to the whole or to a slow reader", async () => {
    const { source, run } = fed();
    const reader = memoizeStream(source, { timeout: 1000 })();
    for (const chunk of [1, 2]) {
      const asked = next(reader);
      await clock.tickAsync(900);
      (await run(1)).give(chunk);
      expect(await asked).to.equal(chunk);
      await clock.tickAsync(5000);
    }
    const failure = failureOf(reader.next());
    await clock.tickAsync(1000);
    expect(await failure).to.include({ code: "TIMEOUT" });
    await (
      await run(1)
    ).cancelled;
  });
});

describe("memoizeStream: the store", () => {
  it("holds up no chunk with its write, but only the end", async () => {
    const store = newDiskStore();
    const { driver } = engineOf(store)!.nonBlocking;
    const gate = new EventTarget();
    sinon
      .stub(driver, "write")
      .callsFake(async () => (gate.dispatchEvent(new Event("reached")), await once(gate, "open"), { kept: true }));
    const reader = memoizeStream(counted(() => [1, 2]).source, store)();
    expect([await next(reader), await next(reader)]).to.eql([1, 2]);
    const end = reader.next();
    await once(gate, "reached");
    expect(await Promise.race([end, turn("waiting")])).to.equal("waiting");
    gate.dispatchEvent(new Event("open"));
    expect(await end).to.include({ done: true });
  });

  it("gives a stream that it cannot keep all the same", async () => {
    const chunk = new WeakMap();
    const stream = memoizeStream(counted(() => [chunk]).source, { store: newDiskStore(), onEvent: () => {} });
    expect((await all(stream()))[0]).to.equal(chunk);
    expect(stream.cache.has()).to.equal(false);
  });

  it("keeps edits of an instance off the disk", async () => {
    class Token {
      text = "as given";
    }
    const store = diskStore({ dir: scratchDirectory(), classes: [Token] });
    const stream = memoizeStream(counted(() => [new Token()]).source, store);
    for await (const token of stream()) token.text = "edited";
    expect(await all(stream())).to.eql([new Token()]);
  });

  it("keeps edits of a defined type's private fields out of the store", async () => {
    class Token {
      #text = "";
      read = () => this.#text;
      write(text: string) {
        this.#text = text;
        return this;
      }
    }
    const token = defineType({
      name: "Token",
      class: Token,
      encode: (it) => it.read(),
      decode: (text) => new Token().write(text),
    });
    const store = memoryStore({ clone: true, classes: [token] });
    const stream = memoizeStream(counted(() => [new Token().write("as given")]).source, store);
    for await (const chunk of stream()) chunk.write("edited");
    expect((await all(stream()))[0]!.read()).to.equal("as given");
  });

  it("checks the array of chunks by schema, and can expire it", async () => {
    const options = { store: newDiskStore(), schema: z.array(z.number()), onEvent: () => {} };
    const stream = memoizeStream(counted((run) => [run]).source, options);
    stream.cache.set([], ["last week's"] as never);
    expect([await all(stream()), await all(stream())]).to.eql([[1], [1]]);
    stream.cache.expire();
    expect(await all(stream())).to.eql([2]);
  });
});
