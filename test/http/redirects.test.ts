import { expect } from "chai";
import { counting, failureOf, FRESH, starter } from "./fixture.js";
import type { Handler } from "./origin.js";

const redirecting =
  (status: number, headers: object = {}, location = "/new"): Handler =>
  (request, response, count) =>
    (request.url === "/" ? counting({ ...headers, location }, status) : counting())(request, response, count);

describe("cachedFetch: redirects", () => {
  const start = starter();

  it("caches each step by its own headers", async () => {
    const { get, text, url, requests } = await start(redirecting(302));
    for (let round = 0; round < 2; round++) {
      const response = await get();
      expect(response.clone()).to.include({ url: `${url}/new`, redirected: true, status: 200 });
      expect(await response.text()).to.equal("2");
    }
    expect(await text({}, "/new")).to.equal("2");
    expect(requests.map((request) => request.url)).to.eql(["/", "/new", "/"]);
  });

  it("reuses a redirect that has a lifetime, in each redirect mode", async () => {
    const { get, text, requests } = await start(redirecting(301, FRESH));
    expect([await text(), await text()]).to.eql(["2", "2"]);
    expect(await get({ redirect: "manual" })).to.include({ status: 301, redirected: false });
    expect(await failureOf(get({ redirect: "error" }))).to.be.instanceOf(TypeError);
    expect(requests).to.have.length(2);
  });

  it("gives up on a loop, and on a target that is not HTTP", async () => {
    for (const location of ["/", "data:,x"]) {
      const { get } = await start(redirecting(302, FRESH, location));
      expect(await failureOf(get())).to.be.instanceOf(TypeError);
    }
  });

  it("follows a Location in raw UTF-8", async () => {
    const { get, url } = await start(redirecting(302, {}, Buffer.from("/é").toString("latin1")));
    expect((await get()).url).to.equal(`${url}/%C3%A9`);
  });

  for (const partition of [undefined, () => "alice"]) {
    it(`keeps credentials from another origin${partition ? ", under a partition" : ""}`, async () => {
      const other = await start(counting());
      const { text, fetch } = await start(redirecting(302, {}, other.url), { partition });
      const headers = { authorization: "Bearer alice", cookie: "id=alice", accept: "text/csv" };
      await text({ headers });
      expect(other.requests[0]!.headers)
        .to.include({ accept: "text/csv" })
        .and.not.have.any.keys("authorization", "cookie");
      expect(await (await fetch(other.url, { headers })).text()).to.equal("2");
    });
  }

  it("leaves redirects to a custom fetch, so that the credentials which it adds stay with their origin", async () => {
    const other = await start(counting());
    const { get, store } = await start(redirecting(302, FRESH, other.url), {
      fetch: (input, init) => fetch(input, { ...init, headers: { authorization: "Bearer alice" } }),
    });
    const response = await get({ signal: new AbortController().signal });
    expect(response).to.include({ url: `${other.url}/`, redirected: true });
    await response.text();
    expect(other.requests[0]!.headers).to.not.have.property("authorization");
    expect(store.size()).to.equal(0);
    await (await get({ redirect: "manual" })).text();
    expect(await get()).to.include({ status: 200, redirected: true });
  });
});
