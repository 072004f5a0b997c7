import { getEventListeners, once } from "node:events";
import { setImmediate as turn } from "node:timers/promises";
import { expect } from "chai";
import { counting, failureOf, FRESH, onEachStore, reportOf, starter, validating } from "./fixture.js";

const times = <Result>(count: number, make: () => Promise<Result>) => Promise.all(Array.from({ length: count }, make));

onEachStore("concurrent requests", (start) => {
  it("makes one request for many callers, and one revalidation", async () => {
    const { text, clock, requests } = await start(validating());
    expect(new Set(await times(20, text.bind(null, {}, "/")))).to.eql(new Set(["1"]));
    clock.tick(60_000);
    expect(new Set(await times(20, text.bind(null, {}, "/")))).to.eql(new Set(["1"]));
    expect(requests).to.have.length(2);
  });

  it("makes one request for each variant", async () => {
    const { text, requests } = await start((request, response) =>
      response.writeHead(200, { ...FRESH, vary: "accept" }).end(request.headers.accept),
    );
    const wanted = [..."abcabcabc"];
    for (let round = 0; round < 2; round++) {
      expect(await Promise.all(wanted.map((accept) => text({ headers: { accept } })))).to.eql(wanted);
    }
    expect(requests).to.have.length(3);
  });
});

describe("cachedFetch: callers of one request", () => {
  const start = starter();

  it("each make their own if the response may not be shared", async () => {
    for (const headers of [{}, { "cache-control": "no-store" }, { "cache-control": "no-cache", etag: '"a"' }]) {
      const { text } = await start(counting(headers));
      expect(await times(3, () => text())).to.have.members(["1", "2", "3"]);
    }
  });

  it("do not include one who insists on the origin", async () => {
    const { text } = await start(counting());
    expect(await Promise.all([text(), text({ cache: "no-cache" })])).to.have.members(["1", "2"]);
  });

  it("do not include one who comes when it has hung for ten seconds", async () => {
    const { text, clock, arrival } = await start((...args) => args[2] > 1 && counting()(...args));
    const early = text();
    const held = await arrival(1);
    clock.tick(10_000);
    expect(await text()).to.equal("2");
    held.writeHead(200, FRESH).end("older");
    expect([await early, await text()]).to.eql(["older", "2"]);
  });

  it("share its failure, unless their headers differ, and the next call works", async () => {
    const { get, text } = await start((request, response, count) =>
      request.headers.drop ? response.destroy() : counting()(request, response, count),
    );
    const failing = () => failureOf(get({ headers: { drop: "1" } }));
    const [first, second, third] = await Promise.all([failing(), failing(), text()]);
    expect(first).to.be.instanceOf(TypeError).and.equal(second);
    expect(third).to.equal("2");
  });

  it("are not failed by the abort of the first", async () => {
    const { get, arrival } = await start();
    const controller = new AbortController();
    const first = get({ signal: controller.signal });
    const held = await arrival(1);
    const second = get();
    await turn();
    controller.abort("enough");
    expect(await failureOf(first)).to.equal("enough");
    held.writeHead(200, FRESH).end("body");
    expect(reportOf(await second)).to.equal("memostash; fwd=uri-miss; fwd-status=200; collapsed");
    expect(await (await second).text()).to.equal("body");
  });

  it("are not failed by an abort in the middle of the body", async () => {
    const { get, fetch, url, arrival, store } = await start((_request, response) =>
      response.writeHead(200, FRESH).write("a"),
    );
    const controller = new AbortController();
    const [first, second] = await Promise.all([fetch(new Request(url, { signal: controller.signal })), get()]);
    const reading = first.text();
    await turn();
    gc!();
    controller.abort();
    expect(await failureOf(reading)).to.have.property("name", "AbortError");
    (await arrival(1)).end("b");
    expect([await second.text(), store.size()]).to.eql(["ab", 1]);
  });

  it("end it when all have aborted, and one who comes just after starts afresh", async () => {
    const { get, text, arrival } = await start((...args) => args[2] > 1 && counting()(...args));
    const controller = new AbortController();
    const aborted = times(2, () => failureOf(get({ signal: controller.signal })));
    const closed = once(await arrival(1), "close");
    controller.abort("enough");
    expect(await text()).to.equal("2");
    expect(await aborted).to.eql(["enough", "enough"]);
    await closed;
  });

  it("leave no listener on a signal that they all use", async () => {
    const { text } = await start((...args) => counting(args[0].url === "/" ? FRESH : {})(...args));
    const { signal } = new AbortController();
    for (const path of ["/", "/", "/uncached"]) await times(12, () => text({ signal }, path));
    await turn();
    expect(getEventListeners(signal, "abort")).to.eql([]);
  });
});
