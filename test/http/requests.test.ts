import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { CacheError, memoryStore } from "memostash";
import { cachedFetch } from "memostash/http";
import { outputOf } from "../examples/run.js";
import { counting, failureOf, FRESH, reportOf, starter, validating } from "./fixture.js";

describe("cachedFetch: requests", () => {
  const start = starter();
  const asking = (value: string) => ({ headers: { "cache-control": value } });

  it("follows each cache mode", async () => {
    const { get, text, clock, requests } = await start(validating());
    expect(await failureOf(get({ cache: "only-if-cached" }))).to.be.instanceOf(TypeError);
    expect([await text(), await text({ cache: "no-store" }), await text()]).to.eql(["1", "2", "1"]);
    expect([await text({ cache: "reload" }), await text()]).to.eql(["3", "3"]);
    expect(reportOf(await get({ cache: "no-cache" }))).to.include("fwd=request; fwd-status=304");
    clock.tick(3_600_000);
    expect([await text({ cache: "force-cache" }), await text({ cache: "only-if-cached" })]).to.eql(["3", "3"]);
    expect(requests).to.have.length(4);
  });

  it("keeps a response without cache headers only for force-cache", async () => {
    const { text, store } = await start(counting({}));
    await text();
    expect(store.size()).to.equal(0);
    expect([await text({ cache: "force-cache" }), await text({ cache: "force-cache" })]).to.eql(["2", "2"]);
  });

  it("follows the request's Cache-Control", async () => {
    const { get, text, clock } = await start(counting());
    expect((await get(asking("only-if-cached"))).status).to.equal(504);
    await text();
    clock.tick(30_000);
    expect([await text(asking("max-age=40")), await text(asking("max-age=20"))]).to.eql(["1", "2"]);
    clock.tick(30_000);
    expect([await text(asking("min-fresh=20")), await text(asking("min-fresh=40"))]).to.eql(["2", "3"]);
    clock.tick(90_000);
    expect([await text(asking("max-stale=40")), await text(asking("max-stale=20"))]).to.eql(["3", "4"]);
    expect([await text(asking("no-store")), await text(), await text(asking("no-cache"))]).to.eql(["5", "4", "6"]);
  });

  it("takes a Request or a URL, and reads them when it is called", async () => {
    const { fetch, url, requests } = await start(counting());
    const target = new URL(url);
    const headers = new Headers({ x: "before" });
    const first = fetch(target, { headers });
    target.pathname = "/other";
    headers.set("x", "after");
    await (await first).text();
    expect([requests[0]!.url, requests[0]!.headers.x]).to.eql(["/", "before"]);
    expect(await (await fetch(new Request(url))).text()).to.equal("1");
    expect(await (await fetch(new Request(url, { cache: "reload", headers } as RequestInit))).text()).to.equal("2");
    expect(requests[1]!.headers.x).to.equal("after");
  });

  it("sends headers that can be read only once, whether or not the cache takes the request", async () => {
    const { text, requests } = await start(counting());
    const lists = [
      (pairs) => new Map(pairs).entries(),
      (pairs) => ({
        [Symbol.iterator]: (
          (once) => () =>
            once
        )(pairs.values()),
      }),
    ];
    for (const list of lists) {
      for (const other of [
        ["cache-control", "no-cache"],
        ["cache-control", "no-store"],
        ["if-match", "*"],
      ]) {
        await text({ headers: list([["x", "sent"], other]) as never });
      }
    }
    expect(requests.map(({ headers }) => headers.x)).to.eql(Array(6).fill("sent"));
  });

  it("sends the body of a Request that changes something", async () => {
    const { fetch, url } = await start((request, response) => request.pipe(response));
    expect(await (await fetch(new Request(url, { method: "POST", body: "sent" }))).text()).to.equal("sent");
  });

  it("gives the underlying fetch the options that only it knows", async () => {
    let given;
    const { fetch, url } = await start(counting(), {
      fetch: (input, init) => ((given = init), globalThis.fetch(input, init)),
    });
    await (await fetch(url, { priority: "low" } as RequestInit)).text();
    expect(given).to.include({ priority: "low" });
  });

  it("can replace the global fetch", async () => {
    const { url } = await start(counting());
    const original = globalThis.fetch;
    globalThis.fetch = cachedFetch();
    try {
      expect([await (await fetch(url)).text(), await (await fetch(url)).text()]).to.eql(["1", "1"]);
    } finally {
      globalThis.fetch = original;
    }
  });

  it("rejects what fetch rejects, though the response is stored", async () => {
    const { fetch, get, text } = await start(counting());
    await text();
    const bad = [{ body: "x" }, { cache: "sometimes" }, { headers: { "a b": "c" } }, { integrity: "sha256-AAAA" }];
    for (const init of bad) expect(await failureOf(get(init as RequestInit))).to.be.instanceOf(TypeError);
    expect(await failureOf(fetch("no url"))).to.be.instanceOf(TypeError);
    expect(await failureOf(get({ signal: AbortSignal.abort("why") }))).to.equal("why");
    expect(await (await fetch("data:,inline")).text()).to.equal("inline");
  });

  it("passes on a status that no Response can be built with", async () => {
    const { get } = await start(counting(FRESH, 999));
    for (const init of [{}, { signal: new AbortController().signal }]) {
      expect(await get(init)).to.include({ status: 999, ok: false });
    }
  });

  it("leaves the caller's own conditional request to the origin", async () => {
    const { get, text } = await start(validating());
    await text();
    const response = await get({ headers: { "if-none-match": '"v1"' } });
    expect([response.status, reportOf(response)]).to.eql([304, "memostash; fwd=bypass"]);
    expect([await text({ headers: { "if-none-match": '"v0"' } }), await text()]).to.eql(["3", "1"]);
  });

  it("answers HEAD from a stored GET, and never GET from a HEAD", async () => {
    const { get, text } = await start(counting());
    await get({ method: "HEAD" });
    expect(await text()).to.equal("2");
    const head = await get({ method: "head" });
    expect([head.body, reportOf(head)]).to.eql([null, "memostash; hit; ttl=60"]);
  });

  it("drops a stored GET that a HEAD shows to be outdated", async () => {
    const { get, text } = await start((...args) => counting({ ...FRESH, etag: `"${args[2]}"` })(...args));
    await text();
    await get({ method: "HEAD", cache: "no-cache" });
    expect(await text()).to.equal("3");
  });

  it("cuts a range from a stored body, and stores no partial one", async () => {
    const { get, text } = await start((request, response) =>
      response.writeHead(request.headers.range ? 206 : 200, FRESH).end(request.headers.range ? "origin" : "0123456789"),
    );
    const part = (range: string) => text({ headers: { range: `bytes=${range}` } });
    expect([await part("0-1"), await text()]).to.eql(["origin", "0123456789"]);
    expect(await Promise.all(["2-4", "7-", "-2", "8-99", "-99"].map(part))).to.eql([
      "234",
      "789",
      "89",
      "89",
      "0123456789",
    ]);
    for (const range of ["10-", "4-2", "-0", "-", "0-1,3-4"]) expect(await part(range)).to.equal("origin");
    const { status, headers } = await get({ headers: { range: "bytes=2-4" } });
    expect([status, headers.get("content-range"), headers.get("content-length")]).to.eql([206, "bytes 2-4/10", "3"]);
  });

  it("cuts no range from a body that was decompressed", async () => {
    const { get, text } = await start((_request, response) =>
      response.writeHead(200, { ...FRESH, "content-encoding": "gzip" }).end(gzipSync("0123456789")),
    );
    await text();
    expect(reportOf(await get({ headers: { range: "bytes=0-1" } }))).to.include("fwd=request");
  });

  it("refuses bad options, with the remedy", () => {
    const bad: [unknown, RegExp][] = [
      [{ ttl: "5m" }, /use maxAge/],
      [{ maxAge: "300" }, /ambiguous/],
      [{ maxBodySize: -1 }, /a size such as/],
      [{ store: ".cache" }, /must be a store/],
      [{ shared: "yes" }, /true or false/],
      [memoryStore(), /cachedFetch\(\{ store \}\)/],
    ];
    for (const [options, message] of bad) expect(() => cachedFetch(options as object)).to.throw(CacheError, message);
  });
});

describe("the cachedFetch example", () => {
  it("shows a miss, a hit and a 304, and exits", async () => {
    expect(await outputOf("cached-fetch")).to.match(
      /sent 200\n200 .*0\.92.*uri-miss.*\nA hit:\n200 .*0\.92.*hit.*\n.*\n.*sent 304\n200 .*0\.92/,
    );
  });
});
