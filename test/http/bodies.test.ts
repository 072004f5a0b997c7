import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setImmediate as turn } from "node:timers/promises";
import { expect } from "chai";
import { cachedFetch } from "memostash/http";
import { counting, failureOf, FRESH, onEachStore, starter } from "./fixture.js";
import type { Handler } from "./origin.js";

const MiB = 2 ** 20;

const unfinished: Handler = (_request, response) => response.writeHead(200, FRESH).write("first");

const endless: Handler = (_request, response) => {
  const chunk = Buffer.alloc(65_536);
  const fill = () => {
    while (response.write(chunk));
  };
  response.writeHead(200, FRESH).on("drain", fill);
  fill();
};

/** At least `size` bytes, or all that are left. */
async function take(reader: ReadableStreamDefaultReader<Uint8Array>, size = Infinity) {
  const chunks: Uint8Array[] = [];
  for (let taken = 0; taken < size; taken += chunks.at(-1)!.length) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
  }
  return Buffer.concat(chunks);
}

onEachStore("bodies", (start) => {
  it("streams to every caller as it arrives, each with bytes of its own", async () => {
    const { get, text, arrival, requests } = await start(unfinished);
    const readers = [];
    for (let caller = 0; caller < 2; caller++) {
      const reader = (await get()).body!.getReader();
      const { value } = await reader.read();
      expect(Buffer.from(value).toString()).to.equal("first");
      value.fill(0);
      readers.push(reader);
    }
    (await arrival(1)).end(" last");
    for (const reader of readers) expect(String(await take(reader))).to.equal(" last");
    (await (await get()).body!.getReader().read()).value.fill(0);
    expect([await text(), requests.length]).to.eql(["first last", 1]);
  });

  it("stores a body that nobody reads", async () => {
    const { get, text, nextWrite } = await start(counting());
    const [unread] = await Promise.all([get(), nextWrite()]);
    expect([await text(), await unread.text()]).to.eql(["1", "1"]);
  });

  it("does not store a body that breaks off", async () => {
    const { get, arrival, store } = await start(unfinished);
    const responses = [await get(), await get()];
    (await arrival(1)).destroy();
    for (const response of responses) expect(await failureOf(response.text())).to.be.instanceOf(TypeError);
    expect(store.size()).to.equal(0);
  });

  it("stores binary bodies up to maxBodySize, and passes larger ones on", async () => {
    const bytes = randomBytes(100_001);
    const { get, store } = await start(
      (request, response) => {
        const size = Number(request.url!.slice(1, 7));
        response.writeHead(200, { ...FRESH, ...(request.url!.endsWith("?declared") && { "content-length": size }) });
        response.end(bytes.subarray(0, size));
      },
      { maxBodySize: "100kB" },
    );
    for (const path of ["/100000", "/100000", "/100001", "/100001?declared"]) {
      const body = Buffer.from(await (await get({}, path)).arrayBuffer());
      expect(body.equals(bytes.subarray(0, Number(path.slice(1, 7))))).to.equal(true);
    }
    expect(store.stats()).to.include({ sets: 1, hits: 1 });
  });
});

describe("cachedFetch: bodies that are not stored", () => {
  const start = starter();

  it("ends the request when its only reader cancels", async () => {
    const { get, arrival, store } = await start(unfinished);
    const response = await get();
    await Promise.all([once(await arrival(1), "close"), response.body!.cancel()]);
    expect(store.size()).to.equal(0);
  });

  it("ends an uncacheable one when its caller aborts", async () => {
    const { get, arrival } = await start((_request, response) => response.write("first"));
    const controller = new AbortController();
    const reader = (await get({ signal: controller.signal })).body!.getReader();
    await reader.read();
    controller.abort("enough");
    await once(await arrival(1), "close");
    expect(await failureOf(reader.read())).to.equal("enough");
  });

  it("ends the request when an unread Response is collected", async () => {
    const { get, arrival } = await start(endless, { maxBodySize: "1kB" });
    const { signal } = new AbortController();
    await get({ signal }).then(() => undefined);
    const held = await arrival(1);
    for (let round = 0; round < 100 && !held.destroyed; round++) {
      await turn();
      gc!();
    }
    expect(held.destroyed).to.equal(true);
    expect(signal.aborted).to.equal(false);
  });

  it("takes no body for whole that is shorter than its Content-Length", async () => {
    const { text, store } = await start(undefined, {
      fetch: async () => new Response("half", { headers: { ...FRESH, "content-length": "8" } }),
    });
    expect([await text(), store.size()]).to.eql(["half", 0]);
  });

  it("serves a reader that brings its own buffer", async () => {
    const { get } = await start(counting());
    const reader = (await get()).body!.getReader({ mode: "byob" });
    expect([...(await reader.read(new Uint8Array(8))).value!]).to.eql([0x31]);
    expect((await reader.read(new Uint8Array(8))).done).to.equal(true);
  });

  it("passes an endless body in bounded memory, beside a caller who never reads", async () => {
    let produced = 0;
    const chunk = new Uint8Array(65_536);
    const pull = (controller: ReadableStreamDefaultController) => {
      produced += chunk.length;
      controller.enqueue(chunk);
    };
    const fetch = cachedFetch({
      maxBodySize: MiB,
      fetch: async () => new Response(new ReadableStream({ pull }), { headers: FRESH }),
    });
    const held = async () => (gc!(), await turn(), gc!(), process.memoryUsage().arrayBuffers);
    const before = await held();
    const [fast, idle] = await Promise.all([fetch("http://127.0.0.1/"), fetch("http://127.0.0.1/")]);
    await turn();
    expect(produced).to.be.within(MiB, 1.25 * MiB);
    const reader = fast.body!.getReader();
    for (let read = 0; read < 32 * MiB;) read += (await reader.read()).value.length;
    expect((await held()) - before).to.be.below(8 * MiB);
    await Promise.all([reader.cancel(), idle.body!.cancel()]);
  });

  describe("a slow reader beside a fast one", () => {
    const bytes = randomBytes(1.5 * MiB);

    async function race(second: Buffer, maxBodySize = "200kB", init = {}) {
      const { get, requests } = await start(
        (_request, response, count) => response.writeHead(200, FRESH).end(count === 1 ? bytes : second),
        { maxBodySize },
      );
      const [fast, slow] = (await Promise.all([get(), get(init)])).map((response) => response.body!.getReader());
      return { fast: fast!, slow: slow!, requests };
    }

    it("shares the request while they keep roughly in step", async () => {
      const { fast, slow, requests } = await race(bytes);
      for (const body of await Promise.all([take(fast), take(slow)])) expect(body.equals(bytes)).to.equal(true);
      expect(requests).to.have.length(1);
    });

    it("does not hold the fast one up, and gets the rest by a request of its own", async () => {
      const { fast, slow, requests } = await race(bytes);
      const beginning = await take(slow, 100_000);
      expect((await take(fast)).equals(bytes)).to.equal(true);
      expect(Buffer.concat([beginning, await take(slow)]).equals(bytes)).to.equal(true);
      expect(requests).to.have.length(2);
    });

    it("fails sooner than join two different bodies", async () => {
      const { fast, slow } = await race(Buffer.concat([Buffer.of(bytes[0]! ^ 1), bytes.subarray(1)]));
      await take(slow, 100_000);
      await take(fast);
      expect((await failureOf(take(slow))).message).to.include("raise maxBodySize");
    });

    for (const [remedy, maxBodySize, init] of [
      ["maxBodySize is raised", "2MB", {}],
      ['it is fetched with "no-store"', "200kB", { cache: "no-store" }],
    ] as const) {
      it(`gets one whole body once ${remedy}, as advised`, async () => {
        const other = Buffer.alloc(bytes.length);
        const { fast, slow } = await race(other, maxBodySize, init);
        const beginning = await take(slow, 100_000);
        await take(fast);
        const body = Buffer.concat([beginning, await take(slow)]);
        expect(body.equals(bytes) || body.equals(other)).to.equal(true);
      });
    }
  });
});
