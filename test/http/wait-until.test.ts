import { setImmediate as turn } from "node:timers/promises";
import { expect } from "chai";
import sinon from "sinon";
import { diskStore } from "memostash";
import { cachedFetch } from "memostash/http";
import { engineOf } from "../../src/stores/contract/facade.js";
import { counting, FRESH, reportOf, starter } from "./fixture.js";

describe("cachedFetch: work that outlives a call", () => {
  const start = starter(diskStore);
  const STALE = { "cache-control": "max-age=0, stale-while-revalidate=60" };
  let work: Promise<void>[];
  const waitUntil = (promise: Promise<void>) => work.push(promise);
  beforeEach(() => void (work = []));

  it("hands over the storing of a body that nobody reads, and nothing for a hit", async () => {
    const { get, arrival, store } = await start(undefined, { waitUntil });
    const answer = get();
    (await arrival(1)).writeHead(200, FRESH).write("begun");
    await answer;
    expect(await Promise.race([...work, turn("pending")])).to.equal("pending");
    (await arrival(1)).end();
    await Promise.all(work);
    expect([store.size(), reportOf(await get()), work.length]).to.eql([1, "memostash; hit; ttl=60", 1]);
  });

  it("hands over a refresh, and does not reject when that fails", async () => {
    const { text } = await start(
      (request, response, count) => (count === 2 ? response.destroy() : counting(STALE)(request, response, count)),
      { waitUntil },
    );
    const bodies = [];
    for (let call = 0; call < 4; call++) {
      bodies.push(await text());
      await Promise.all(work);
    }
    expect(bodies).to.eql(["1", "1", "1", "3"]);
  });

  it("lets close() wait for a refresh", async () => {
    const { text, store, nextWrite } = await start(counting(STALE));
    await text();
    await text();
    let written = false;
    void nextWrite().then(() => (written = true));
    await (store as ReturnType<typeof diskStore>).async.close();
    expect(written).to.equal(true);
  });
});

describe("cachedFetch: a slow store on a host that ends requests", () => {
  it("hands over an invalidation that a slow store has not finished", async () => {
    const store = diskStore({ onEvent: () => {} });
    const work: Promise<void>[] = [];
    const waitUntil = (promise: Promise<void>) => work.push(promise);
    let finish;
    const reached = new Promise<void>((resolve) =>
      sinon
        .stub(engineOf(store)!.nonBlocking.driver, "removeTagged")
        .callsFake(() => (resolve(), new Promise((done) => (finish = done)))),
    );
    const timers = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    try {
      const answer = cachedFetch({ store, waitUntil, fetch: async () => new Response() })("http://127.0.0.1/", {
        method: "PUT",
      });
      await reached;
      await timers.tickAsync(2000);
      await answer;
      expect(await Promise.race([...work, turn("pending")])).to.equal("pending");
      finish();
      expect(await Promise.all(work)).to.eql([undefined]);
    } finally {
      timers.restore();
      store.destroy();
    }
  });
});
