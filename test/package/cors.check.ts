import { expect } from "chai";
import { serve, type Handler } from "../http/origin.js";
import { bundle, launchChromium } from "./chromium.js";
import { project } from "./consumer.js";

const ENTRY = 'import { cachedFetch } from "memostash/http"; globalThis.cachedFetch = cachedFetch;';
const LAST_MODIFIED = "Sun, 06 Nov 1994 08:49:37 GMT";

describe("cachedFetch in a browser, across origins", () => {
  let browser, page, site, api;
  let atSite: Handler, atApi: Handler;

  before(async () => void (browser = await launchChromium()));
  after(() => browser.close());

  beforeEach(async () => {
    site = await serve((request, response, count) =>
      request.url === "/data" ? atSite(request, response, count) : response.end("<!doctype html>"),
    );
    // As many public APIs do, it allows simple requests and refuses every preflight.
    api = await serve((request, response, count) => {
      if (request.method === "OPTIONS") return response.writeHead(405).end();
      response.setHeader("access-control-allow-origin", site.url).setHeader("access-control-allow-credentials", "true");
      return atApi(request, response, count);
    });
    page = await browser.newPage();
    await page.goto(site.url);
    await page.addScriptTag({ content: bundle({ stdin: { contents: ENTRY, resolveDir: project } }) });
    await page.evaluate("globalThis.cached = cachedFetch(); undefined");
  });
  afterEach(() => Promise.all([page.close(), site.close(), api.close()]));

  const get = (url: string, init = {}) =>
    page.evaluate(`cached(${JSON.stringify(url)}, ${JSON.stringify(init)}).then(async (response) => ({
      text: await response.text(), type: response.type, hit: /; hit/.test(response.headers.get("cache-status")),
    }))`);
  const wrapFetch = () =>
    page.evaluate(`globalThis.cached = cachedFetch({
      fetch: (...args) => fetch(...args).then((response) => new Response(response.body, response)),
    }); undefined`);

  for (const custom of [false, true]) {
    it(`keeps languages apart though Vary is hidden${custom ? ", under a fetch that builds its own Responses" : ""}`, async () => {
      if (custom) await wrapFetch();
      atApi = ({ headers }, response) =>
        response
          .writeHead(200, { "cache-control": "max-age=60", vary: "Accept-Language" })
          .end(headers["accept-language"]);
      for (const hit of [false, true]) {
        for (const text of ["en", "de"]) {
          expect(await get(api.url, { headers: { "accept-language": text } })).to.eql({ text, type: "cors", hit });
        }
      }
    });
  }

  it("follows a Vary that the origin exposes", async () => {
    const headers = { "cache-control": "max-age=60", vary: "Origin", "access-control-expose-headers": "Vary" };
    atApi = (_request, response) => response.writeHead(200, headers).end();
    await get(api.url, { headers: { "accept-language": "en" } });
    expect(await get(api.url, { headers: { "accept-language": "de" } })).to.include({ hit: true });
  });

  const validated: Handler = ({ headers }, response) =>
    response
      .writeHead(headers["if-modified-since"] ? 304 : 200, {
        "cache-control": "max-age=0, stale-if-error=60",
        "last-modified": LAST_MODIFIED,
      })
      .end("body");

  it("causes no preflight, and leaves revalidation to the browser", async () => {
    atApi = validated;
    for (let call = 0; call < 3; call++) expect(await get(api.url)).to.include({ text: "body" });
    const sent = api.requests.map(({ method, headers }) => [method, headers["if-modified-since"]]);
    expect(sent).to.eql([
      ["GET", undefined],
      ["GET", LAST_MODIFIED],
      ["GET", LAST_MODIFIED],
    ]);
  });

  it("follows a URL of the page's own that comes to redirect to another origin", async () => {
    await wrapFetch();
    atSite = validated;
    await get("/data");
    atSite = (_request, response) => response.writeHead(302, { location: api.url }).end();
    atApi = (_request, response) => response.end("moved");
    expect(await get("/data")).to.include({ text: "moved" });
  });

  it("keeps a request with cookies apart from one without", async () => {
    await page.evaluate('document.cookie = "user=alice"');
    atApi = ({ headers }, response) =>
      response.writeHead(200, { "cache-control": "max-age=60", vary: "Cookie" }).end(headers.cookie ?? "nobody");
    expect(await get(api.url, { credentials: "include" })).to.include({ text: "user=alice" });
    expect(await get(api.url)).to.include({ text: "nobody" });
    expect(await get(api.url, { credentials: "include" })).to.include({ text: "user=alice", hit: true });
  });

  it("treats no-cors and same-origin as fetch does, though the response is stored", async () => {
    atApi = (_request, response) => response.writeHead(200, { "cache-control": "max-age=60" }).end("body");
    await get(api.url);
    expect(await get(api.url, { mode: "no-cors" })).to.include({ text: "", type: "opaque" });
    expect(await get(api.url, { mode: "same-origin" }).catch(String)).to.include("Failed to fetch");
  });
});
