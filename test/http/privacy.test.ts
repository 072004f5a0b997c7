import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { diskStore } from "memostash";
import { cachedFetch } from "memostash/http";
import { counting, failureOf, FRESH, starter, validating } from "./fixture.js";

describe("cachedFetch: users", () => {
  const start = starter();
  const as = (user: string) => ({ headers: { authorization: `Bearer ${user}` } });

  it("keeps apart requests with different credentials, also while they run together", async () => {
    const { text, requests } = await start((request, response) =>
      response.writeHead(200, FRESH).end(request.headers[request.url!.slice(1)] ?? "nobody"),
    );
    const names = [
      "authorization",
      "cookie",
      "x-api-key",
      "apikey",
      "private-token",
      "x-auth-user",
      "x-session-id",
      "x-tenant-id",
      "sudo",
      "impersonate-group",
      "on-behalf-of",
      "x-forwarded-email",
      "x-forwarded-client-cert",
      "x-ms-client-principal",
      "x-amzn-oidc-identity",
      "x-hasura-role",
      "x-scope-orgid",
      "openai-project",
      "x-workspace-id",
      "login-customer-id",
    ];
    for (const name of [...names, ...names]) {
      const users = [{ [name]: "alice" }, { [name]: "bob" }, {}];
      expect(await Promise.all(users.map((headers) => text({ headers }, `/${name}`)))).to.eql([
        "alice",
        "bob",
        "nobody",
      ]);
    }
    expect(requests).to.have.length(3 * names.length);
  });

  it("shares a response among requests that differ in other headers", async () => {
    const { text } = await start(counting());
    for (const id of ["a", "b"]) expect(await text({ headers: { traceparent: id, "user-agent": id } })).to.equal("1");
  });

  it("lets partition say who is who", async () => {
    const { text } = await start(counting(), {
      partition: async (request) => request.headers.get("authorization")!.split(".")[0]!,
    });
    expect([await text(as("alice.1")), await text(as("alice.2")), await text(as("bob.1"))]).to.eql(["1", "1", "2"]);
  });

  it("refuses a partition that names nobody", async () => {
    const { get, requests } = await start(counting(), { partition: (request) => request.headers.get("x-user")! });
    expect(await failureOf(get())).to.include({ code: "INVALID_OPTION" });
    expect(requests).to.have.length(0);
  });

  it("if shared, stores an authorized response only when it is public", async () => {
    for (const [control, second] of [
      ["max-age=60", "2"],
      ["public, max-age=60", "1"],
    ]) {
      const { text } = await start(counting({ "cache-control": control }), { shared: true, partition: () => "" });
      expect([await text(as("alice")), await text(as("bob"))]).to.eql(["1", second]);
    }
  });

  it("if shared, never serves what a private cache put in the same store", async () => {
    const { text, store, url } = await start(counting({ "cache-control": "private, max-age=60" }));
    await text();
    expect(await (await cachedFetch({ store, shared: true })(url)).text()).to.equal("2");
  });

  it("gives Set-Cookie only to the caller whose request it answers", async () => {
    const { get } = await start(validating({ ...FRESH, "set-cookie": ["a=1", "b=2"] }, { "set-cookie": "c=3" }));
    const cookiesOf = async (response: Response) => (await response.text(), response.headers.getSetCookie());
    expect(await Promise.all([get().then(cookiesOf), get().then(cookiesOf)])).to.eql([["a=1", "b=2"], []]);
    expect(await cookiesOf(await get())).to.eql([]);
    expect(await cookiesOf(await get({ cache: "no-cache" }))).to.eql(["c=3"]);
    expect(await cookiesOf(await get())).to.eql([]);
  });

  it("writes no credential to the disk, the log or an event", async () => {
    const secret = "hunter2hunter2";
    const replies: Record<string, [number, Record<string, string>?]> = {
      "/plain": [200, { vary: "authorization, x-custom", "set-cookie": `id=${secret}` }],
      "/signed": [302, { location: `/plain?x=${secret}` }],
      "/userinfo": [200, { "content-location": `http://me:${secret}@127.0.0.1/` }],
      "/pages": [200, { link: `</pages?page=2&access_token=${secret}>; rel="next"` }],
      "/login": [200, { "x-auth-token": secret }],
      "/echo": [200, { "x-echo": `you sent ${secret}` }],
    };
    const { url } = await start((request, response, count) => {
      const [status, headers] = replies[request.url!.split("?")[0]!]!;
      counting({ ...FRESH, ...headers }, status)(request, response, count);
    });
    const dir = mkdtempSync(join(tmpdir(), "memostash-http-"));
    try {
      const events: unknown[] = [];
      const store = diskStore({
        dir: join(dir, "cache"),
        logfile: join(dir, "log"),
        onEvent: (event) => events.push(event),
      });
      const fetch = cachedFetch({ store });
      const requests: [string, Record<string, string>?][] = [
        ["/plain", { authorization: `Bearer ${secret}`, cookie: `id=${secret}` }],
        ["/plain", { "x-custom": secret }],
        [`/plain?api_key=${secret}`],
        ["/signed"],
        ["/userinfo"],
        ["/pages"],
        ["/login"],
        ["/echo", { authorization: `Bearer ${secret}` }],
        ["/echo", { cookie: `a=b; id=${secret}` }],
        [`/echo?token=${secret}`],
        [`/echo?appid=${secret}`],
        [`/echo?pwd=${secret}`],
      ];
      for (const [path, headers] of requests) await (await fetch(url + path, { headers })).text();
      await (await fetch(`${url}/plain?key=${secret}`, { method: "POST" })).text();
      await failureOf(fetch(url.replace("//", `//me:${secret}@`)));
      await (await cachedFetch({ store, partition: () => secret })(`${url}/plain`)).text();

      expect(store.size()).to.equal(5);
      store.close();
      const files = readdirSync(dir, { recursive: true, withFileTypes: true }).filter((file) => file.isFile());
      const written = files.map((file) => file.name + readFileSync(join(file.parentPath, file.name), "latin1")).join();
      expect(written).to.include("max-age=60");
      expect(written + JSON.stringify(events)).to.not.include(secret);
    } finally {
      rmSync(dir, { recursive: true });
    }
  });
});
