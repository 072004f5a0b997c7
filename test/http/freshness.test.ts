import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { cachedFetch } from "memostash/http";
import { counting, failureOf, FRESH, onEachStore, reportOf, starter, validating } from "./fixture.js";

onEachStore("reuse", (start) => {
  it("answers from the store until max-age has passed, counting the upstream Age", async () => {
    const { get, text, clock, url } = await start(counting({ ...FRESH, age: "10", "cache-status": "cdn; hit" }, 203));
    const miss = await get();
    expect(reportOf(miss)).to.equal("cdn; hit, memostash; fwd=uri-miss; fwd-status=203; stored");
    await miss.text();
    clock.tick(49_000);
    const hit = await get({}, "/#fragment");
    for (const response of [hit.clone(), hit]) {
      expect(response).to.be.instanceOf(Response);
      expect(response).to.include({ status: 203, statusText: miss.statusText, url: `${url}/`, redirected: false });
      expect(response.headers.get("age")).to.equal("59");
      expect(reportOf(response)).to.equal("cdn; hit, memostash; hit; ttl=1");
      expect(await response.text()).to.equal("1");
    }
    clock.tick(1000);
    expect(await text()).to.equal("2");
  });

  it("revalidates by ETag, and takes over the headers of the 304", async () => {
    const { get, text, clock, requests } = await start(validating(FRESH, { "cache-control": "max-age=600", x: "new" }));
    await text();
    clock.tick(60_000);
    const confirmed = await get();
    expect(reportOf(confirmed)).to.equal("memostash; fwd=stale; fwd-status=304; stored");
    expect([confirmed.status, await confirmed.text()]).to.eql([200, "1"]);
    // Many servers answer "no-cache" with a full response.
    expect(requests[1]!.headers["cache-control"]).to.equal("max-age=0");
    clock.tick(599_000);
    expect((await get()).headers.get("x")).to.equal("new");
    expect(requests).to.have.length(2);
  });

  it("reads a gzipped response the same on a miss, on a hit and after a 304", async () => {
    const body = "compressible ".repeat(100);
    const zipped = gzipSync(body);
    const { get, clock } = await start((_request, response, count) =>
      count === 1
        ? response
            .writeHead(200, { ...FRESH, etag: 'W/"a"', "content-encoding": "gzip", "content-length": zipped.length })
            .end(zipped)
        : response.writeHead(304, { etag: '"a"', "content-length": 0 }).end(),
    );
    for (const report of ["uri-miss", "hit", "304", "hit"]) {
      const response = await get();
      expect(reportOf(response)).to.include(report);
      expect(await response.text()).to.equal(body);
      expect(response.headers.get("content-length")).to.equal(String(zipped.length));
      clock.tick(40_000);
    }
  });

  it("answers at once within stale-while-revalidate, and refreshes once", async () => {
    const { text, clock, arrival, nextWrite, requests } = await start();
    const headers = { "cache-control": "max-age=1, stale-while-revalidate=10" };
    const first = text();
    (await arrival(1)).writeHead(200, headers).end("old");
    await first;
    clock.tick(5000);
    const controller = new AbortController();
    expect(await text({ signal: controller.signal })).to.equal("old");
    controller.abort();
    expect(await Promise.all([text(), text(), text()])).to.eql(["old", "old", "old"]);
    (await arrival(2)).writeHead(200, headers).end("new");
    await nextWrite();
    expect(await text()).to.equal("new");
    expect(requests).to.have.length(2);
    clock.tick(11_000);
    const late = text();
    (await arrival(3)).end("newest");
    expect(await late).to.equal("newest");
  });

  it("covers a 503 and a lost connection within stale-if-error, and not after", async () => {
    const { get, text, clock } = await start((request, response, count) => {
      if (count === 1) response.writeHead(200, { "cache-control": "max-age=1, stale-if-error=10" }).end("good");
      else if (request.headers.drop) response.destroy();
      else response.writeHead(503, FRESH).end("bad");
    });
    await text();
    clock.tick(5000);
    const covered = await get();
    expect(reportOf(covered)).to.equal("memostash; fwd=stale; fwd-status=503; detail=stale-if-error; ttl=-4");
    expect([await covered.text(), await text({ headers: { drop: "1" } })]).to.eql(["good", "good"]);
    clock.tick(6000);
    expect(await failureOf(get({ headers: { drop: "1" } }))).to.be.instanceOf(TypeError);
    expect(await text()).to.equal("bad");
  });

  it("keeps a response without cache headers for a request that has stale-if-error", async () => {
    const { text, clock } = await start((_request, response, count) =>
      response.writeHead(count < 3 ? 200 : 503).end(String(count)),
    );
    const init = { headers: { "cache-control": "stale-if-error=10" } };
    expect([await text(init), await text(init), await text(init), await text()]).to.eql(["1", "2", "2", "4"]);
    clock.tick(11_000);
    expect(await text(init)).to.equal("5");
  });

  it("does not keep an error to cover the next", async () => {
    const { text } = await start(counting({ "cache-control": "max-age=0" }, 503));
    const init = { headers: { "cache-control": "stale-if-error=10" } };
    expect([await text(init), await text(init)]).to.eql(["1", "2"]);
  });

  it("keeps a response for each variant", async () => {
    const { text } = await start(counting({ ...FRESH, vary: "Accept-Language" }));
    const bodies = [];
    for (const language of ["en, de", "fr", "sv", "EN,de", "fr", "sv"]) {
      bodies.push(await text({ headers: { "accept-language": language } }));
    }
    expect([...bodies, await text()]).to.eql(["1", "2", "3", "1", "2", "3", "4"]);
  });

  it("stores responses that have no body", async () => {
    const { get } = await start(counting(FRESH, 204));
    await get();
    const hit = await get();
    expect([hit.status, hit.body, reportOf(hit)]).to.eql([204, null, "memostash; hit; ttl=60"]);
  });
});

describe("cachedFetch: what is reused", () => {
  const start = starter();
  const control = (value: string) => ({ "cache-control": value });
  const date = "Sun, 06 Nov 1994 08:49:37 GMT";

  type Case = [title: string, reused: boolean, headers: Record<string, string>, options?: object, status?: number];
  const cases: Case[] = [
    ["no cache headers", false, {}],
    ["no cache headers, under maxAge", true, {}, { maxAge: "1m" }],
    ["no cache headers, past maxAge", false, {}, { maxAge: "30s" }],
    ["an upstream Age, under maxAge", true, { age: "900" }, { maxAge: "1m" }],
    ["a 404, under maxAge", false, {}, { maxAge: "1m" }, 404],
    ["no-store, under maxAge", false, control("no-store"), { maxAge: "1m" }],
    ["Pragma: no-cache, under maxAge", false, { pragma: "no-cache" }, { maxAge: "1m" }],
    ["max-age=0, under maxAge", false, control("max-age=0"), { maxAge: "1m" }],
    ["No-Cache beside max-age", false, control("max-age=60, No-Cache")],
    ["a quoted max-age", true, control('MAX-AGE="60"')],
    ["a directive inside quotes", false, control('note="a, max-age=60, b"')],
    ["must-revalidate while fresh", true, control("max-age=60, must-revalidate")],
    ["must-revalidate once stale", false, control("max-age=1, must-revalidate, stale-while-revalidate=99")],
    ...["abc", "-5", "7200.0", "7200;a=b", "", "0, 7200"].map((age): Case => [`Age: ${age}`, true, { ...FRESH, age }]),
    ["Age: 7200, 0", false, { ...FRESH, age: "7200, 0" }],
    ...[428, 429, 431, 511].map((status): Case => [`max-age and the status ${status}`, false, FRESH, {}, status]),
    ["Expires in capitals", true, { expires: "MON, 02 MAR 2048 10:00:00 GMT" }],
    ["Expires in a leap second", true, { expires: "Thu, 31 Dec 2048 23:59:60 GMT" }],
    ...[
      "Mon, 02-Mar-2048 10:00:00 GMT",
      "Monday, 02-Mar-2048 10:00:00 GMT",
      "Monday, 02 Mar 2048 10:00:00 GMT",
      "Mon, 02 Mar 48 10:00:00 GMT",
      "Mon, 2 Mar 2048 10:00:00 GMT",
      "Xyz, 02 Mar 2048 10:00:00 GMT",
      "Mon, 30 Feb 2048 10:00:00 GMT",
      "Mon, 02 Mai 2048 10:00:00 GMT",
      "Mon, 02 Mar 2048 25:00:00 GMT",
      "Mon, 02 Mar 2048 10:00:00 UTC",
      "Mon Mar   2 10:00:00 2048",
    ].map((expires): Case => [`Expires: ${expires}`, false, { expires }, { maxAge: "1m" }]),
    ["Expires by a slow clock", true, { date, expires: "Sun, 06 Nov 1994 08:50:37 GMT" }],
    ["Expires as in RFC 850", true, { date, expires: "Sunday, 06-Nov-94 08:50:37 GMT" }],
    ["Expires as by asctime", true, { date, expires: "Sun Nov  6 08:50:37 1994" }],
    ["Expires that is no date", false, { date, expires: "2099" }],
    ["an old Last-Modified", true, { date, "last-modified": "Sun, 06 Nov 1994 08:00:00 GMT" }],
    ["a recent Last-Modified", false, { date, "last-modified": "Sun, 06 Nov 1994 08:49:00 GMT" }],
    ["Vary: *", false, { ...FRESH, vary: "accept, *" }],
    ["a Vary that is no header name", false, { ...FRESH, vary: "a b" }],
    ["an event stream", false, { ...FRESH, "content-type": "text/event-stream" }],
    ["must-understand on a known status", true, control("max-age=60, must-understand, no-store")],
    ["must-understand on an unknown status", false, control("max-age=60, must-understand"), {}, 299],
    ["private", true, control("private, max-age=60")],
    ["private, if shared", false, control("private, max-age=60"), { shared: true }],
    ["s-maxage", false, control("max-age=1, s-maxage=60")],
    ["s-maxage, if shared", true, control("max-age=1, s-maxage=60"), { shared: true }],
    ["Set-Cookie, if shared", false, { ...FRESH, "set-cookie": "a=b" }, { shared: true }],
  ];
  for (const [title, reused, headers, options, status] of cases) {
    it(`${reused ? "reuses" : "does not reuse"} a response with ${title}`, async () => {
      const { text, clock } = await start(counting(headers, status), options);
      await text();
      clock.tick(30_000);
      expect(await text()).to.equal(reused ? "1" : "2");
    });
  }

  it("applies a lower maxAge to what is stored already", async () => {
    const { text, store, url, clock } = await start(counting({}), { maxAge: Infinity });
    await text();
    clock.tick(5000);
    expect(await text()).to.equal("1");
    expect(await (await cachedFetch({ store, maxAge: "5s" })(url)).text()).to.equal("2");
  });

  it("keeps formats apart under maxAge, though the origin sends no Vary", async () => {
    const { text } = await start(counting({}), { maxAge: "1m" });
    const as = (accept: string) => text({ headers: { accept } });
    expect([await as("text/csv"), await as("text/html"), await as("text/csv")]).to.eql(["1", "2", "1"]);
  });

  it("revalidates by Last-Modified", async () => {
    const { text } = await start((request, response, count) =>
      counting(
        { ...control("no-cache"), "last-modified": date },
        request.headers["if-modified-since"] === date ? 304 : 200,
      )(request, response, count),
    );
    expect([await text(), await text()]).to.eql(["1", "1"]);
  });

  it("asks again for the body when a 304 is about another version", async () => {
    const { text } = await start(validating(control("no-cache"), { etag: '"v2"' }));
    expect([await text(), await text()]).to.eql(["1", "3"]);
  });

  it("drops a stored response when its successor may not be stored", async () => {
    const { text, store } = await start((...args) => counting(args[2] === 1 ? FRESH : control("no-store"))(...args));
    await text();
    expect(store.size()).to.equal(1);
    await text({ cache: "no-cache" });
    expect(store.size()).to.equal(0);
  });

  it("lets go of a stale response after a week", async () => {
    const { text, store, clock } = await start(validating());
    await text();
    clock.tick(7 * 86_400_000);
    expect(store.size()).to.equal(1);
    clock.tick(60_000);
    expect(store.size()).to.equal(0);
  });
});
