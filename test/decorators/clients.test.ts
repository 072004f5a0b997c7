// Instances that hold real clients. Each `start` stands for a process: it has its own class and store object.
import { once } from "node:events";
import { createServer } from "node:http";
import { Octokit } from "@octokit/core";
import axios from "axios";
import { ObjectId } from "bson";
import { expect } from "chai";
import ky from "ky";
import * as memostash from "memostash";
import { cacheOf, diskStore, layeredStore, memoryStore } from "memostash";
import moment from "moment";
import OpenAI from "openai";
import sinon from "sinon";
import * as release from "../fixtures/release-991a8c0/memostash.js";
import { expectRefusal, scratchDirectory } from "../memoize/stores.js";
import { catchWarnings } from "../stores/fixtures.js";

describe("An instance that holds a client", () => {
  const warnings = catchWarnings();
  let url, dir, runs, onRequest;
  const server = createServer(async (request, response) => {
    const login = onRequest ? await onRequest(request) : request.headers.authorization?.split(" ")[1];
    response.setHeader("content-type", "application/json").end(JSON.stringify({ login }));
  });
  before(async () => {
    await once(server.listen(0, "127.0.0.1"), "listening");
    url = `http://127.0.0.1:${server.address().port}`;
  });
  after(() => server.close().closeAllConnections());
  beforeEach(() => ([dir, runs, onRequest] = [scratchDirectory(), 0]));

  const bearer = (token) => ({ Authorization: `Bearer ${token}` });
  const withAxios = (token) => axios.create({ baseURL: url, proxy: false, headers: bearer(token) });
  const askAxios = async (http) => (await http.get("/user")).data.login;

  function start(ask, options = {}, { Cached, CacheEvict, CachePut, diskStore } = memostash) {
    class Api {
      constructor(public http) {}
      @Cached({ store: diskStore({ dir }), maxAge: "1h", ...options }) async me() {
        runs++;
        return ask(this.http);
      }
      @CacheEvict({ method: "me" }) async rename() {}
      @CachePut({ method: "me" }) async save(): Promise<string> {
        return "saved";
      }
    }
    return (http) => new Api(http);
  }

  const readable = {
    axios: [withAxios, askAxios],
    "axios in a class of the user's": [
      (token) =>
        new (class Users {
          http = withAxios(token);
        })(),
      (users) => askAxios(users.http),
    ],
    "axios in a plain object": [(token) => ({ main: withAxios(token) }), ({ main }) => askAxios(main)],
    "axios in a map": [(token) => new Map([["main", withAxios(token)]]), (all) => askAxios(all.get("main"))],
    OpenAI: [(apiKey) => new OpenAI({ baseURL: url, apiKey }), async (openai) => (await openai.get("/user")).login],
  };
  for (const [title, [connect, ask]] of Object.entries(readable)) {
    it(`shares results with those who have its token, and no others (${title})`, async () => {
      const inOneProcess = start(ask);
      const all = async (open) => [await open(connect("ann")).me(), await open(connect("bob")).me()];
      expect(await all((http) => start(ask)(http))).to.eql(["ann", "bob"]);
      for (let round = 0; round < 2; round++) expect(await all(inOneProcess)).to.eql(["ann", "bob"]);
      expect([runs, warnings.codes()]).to.eql([2, []]);
    });
  }

  const signed = (token) => {
    const http = axios.create({ baseURL: url, proxy: false });
    http.interceptors.request.use((config) => (config.headers.set(bearer(token)), config));
    return http;
  };
  class Vault {
    #token;
    constructor(token) {
      this.#token = token;
    }
    who() {
      return this.#token;
    }
  }
  const hiding = {
    ky: [(token) => ky.create({ headers: bearer(token) }), async (http) => (await http.get(url).json()).login],
    Octokit: [
      (auth) => new Octokit({ baseUrl: url, auth }),
      async (github) => (await github.request("GET /user")).data.login,
    ],
    "Octokit's request": [
      (auth) => new Octokit({ baseUrl: url, auth }).request,
      async (request) => (await request("GET /user")).data.login,
    ],
    "axios with an interceptor": [signed, askAxios],
    "OpenAI with a function for its key": [
      (key) => new OpenAI({ baseURL: url, apiKey: async () => key }),
      async (openai) => (await openai.get("/user")).login,
    ],
    "a #private token": [(token) => new Vault(token), (vault) => vault.who()],
    "a closure": [(token) => () => token, (who) => who()],
  };
  for (const [title, [connect, ask]] of Object.entries(hiding)) {
    it(`keeps its results to itself if the token is hidden, and is still reached by an eviction (${title})`, async () => {
      const open = start(ask);
      const [ann, bob] = [open(connect("ann")), open(connect("bob"))];
      // OpenAI's client notes its key at its first request.
      await Promise.all([ask(ann.http), ask(bob.http)]);
      expect([await ann.me(), await bob.me(), await ann.me(), await bob.me()]).to.eql(["ann", "bob", "ann", "bob"]);
      expect([runs, warnings.codes()]).to.eql([2, ["SCOPE_REQUIRED"]]);
      expect(process.emitWarning.firstCall.args[0]).to.include("this.http").and.include("scope: (self) =>");
      await start(ask)(connect("eve")).rename();
      expect([await ann.me(), runs]).to.eql(["ann", 3]);
    });
  }

  it("follows a login and a replaced client, also in memory", async () => {
    for (const store of [memoryStore(), layeredStore([memoryStore(), diskStore({ dir })])]) {
      const api = start(askAxios, { store })(axios.create({ baseURL: url, proxy: false }));
      expect(await api.me()).to.equal(undefined);
      api.http.defaults.headers.common.Authorization = "Bearer ann";
      expect(await api.me()).to.equal("ann");
      api.http = withAxios("bob");
      expect(await api.me()).to.equal("bob");
    }
  });

  it("is served what @CachePut has put, which no other user is", async () => {
    const open = start(askAxios);
    const [ann, bob] = ["ann", "bob"].map((token) => open(withAxios(token)));
    await bob.me();
    await ann.save();
    expect([await ann.me(), await bob.me(), runs, warnings.codes()]).to.eql(["saved", "bob", 2, []]);
  });

  it("sets one anchor for users who miss at the same moment", async () => {
    const open = start(askAxios);
    const both = ["ann", "bob"].map((token) => open(withAxios(token)));
    for (let round = 0; round < 2; round++) await Promise.all(both.map((api) => api.me()));
    expect(runs).to.equal(2);
  });

  it("hits for the whole of maxAge, however old the anchor", async () => {
    const clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
    try {
      const open = start(askAxios);
      const [ann, bob] = ["ann", "bob"].map((token) => open(withAxios(token)));
      await ann.me();
      for (const [api, wait] of [
        [bob, "50:00"],
        [ann, "55:00"],
        [ann, "59:00"],
      ]) {
        clock.tick(wait);
        await api.me();
      }
      expect(runs).to.equal(3);
    } finally {
      clock.restore();
    }
  });

  it("evicts, and is evicted by, a node of the first release", async () => {
    const [old, upgraded] = [release, memostash].map((library) => start(askAxios, {}, library)(withAxios("ann")));
    const both = async () => [await old.me(), await upgraded.me(), await old.me(), await upgraded.me()];
    for (const [round, writer] of [old, upgraded, old].entries()) {
      await both();
      expect(runs).to.equal(2 * round + 2);
      await writer.rename();
    }
    await both();
    release.cacheOf(old, "me").set([], "put");
    expect(await upgraded.me()).to.equal("ann");
    expect(runs).to.equal(9);
  });

  it("does not serve a result whose load began before another user's eviction", async () => {
    const [ann, bob] = ["ann", "bob"].map((token) => start(askAxios)(withAxios(token)));
    onRequest = () => bob.rename().then(() => "before");
    await ann.me();
    onRequest = () => "after";
    expect(await ann.me()).to.equal("after");
  });

  it("keeps an expired result for staleIfError, and drops those of other users", async () => {
    const open = start(askAxios, { staleIfError: "1h" });
    const [ann, bob] = ["ann", "bob"].map((token) => open(withAxios(token)));
    await Promise.all([ann.me(), bob.me()]);
    cacheOf(ann, "me").expire();
    expect([ann, bob].map((api) => cacheOf(api, "me").inspect()?.stale)).to.eql([true, undefined]);
  });

  it("is known by the user and the headers of a request, and not by its trace", async () => {
    const open = start((request) => request.user?.name ?? request.headers.cookie);
    onRequest = (request) =>
      open(Object.assign(request, request.headers.from && { user: { name: request.headers.from } })).me();
    const callers = [{ cookie: "ann" }, { cookie: "bob" }, { from: "eve" }, { from: "joe" }];
    const answers = [];
    for (const [i, headers] of [...callers, ...callers].entries()) {
      answers.push((await ky(url, { headers: { ...headers, "x-request-id": String(i) } }).json()).login);
    }
    expect([answers.join(), runs, warnings.codes()]).to.eql(["ann,bob,eve,joe,ann,bob,eve,joe", 4, []]);
  });

  it("is known by a value such as an ObjectId", async () => {
    const ids = ["a", "b", "a"].map((digit) => digit.repeat(24));
    for (const id of ids) expect(await start(String)(new ObjectId(id)).me()).to.equal(id);
    expect(runs).to.equal(2);
  });

  it("follows an edit to a moment", async () => {
    for (const store of [memoryStore(), diskStore({ dir })]) {
      const api = start((day) => day.year(), { store })(moment.utc(0));
      const before = await api.me();
      api.http.add(1, "year");
      expect([before, await api.me()]).to.eql([1970, 1971]);
    }
  });

  it("keeps two clients apart that differ in a setting of no known meaning", async () => {
    class Translator {
      token = "ann";
      constructor(readonly language) {}
    }
    const open = start((translator) => translator.language);
    expect([await open(new Translator("en")).me(), await open(new Translator("de")).me()]).to.eql(["en", "de"]);
  });

  it("shares as ever with any other service, and warns only if it cannot be read", async () => {
    class Repository {
      rows = new Map();
      logger = console;
    }
    class Sealed {
      #rows = [];
      #clientIdentity = 1;
      size() {
        return this.#rows.length + this.#clientIdentity;
      }
    }
    for (const [service, codes] of [
      [() => console, []],
      [() => ({ debug: Object.assign(() => {}, { extend() {} }) }), []],
      [() => new Repository(), []],
      [() => fetch, []],
      [() => Object.assign(() => {}, { cancel() {}, flush() {} }), ["SCOPE_REQUIRED"]],
      [() => new Sealed(), ["SCOPE_REQUIRED", "SCOPE_REQUIRED"]],
    ]) {
      const first = await start(() => runs, {}, release)(service()).me();
      expect([await start(() => runs)(service()).me(), warnings.codes()]).to.eql([first, codes]);
    }
  });

  it('is served what the first release stored only under scope: "instance"', async () => {
    await start(askAxios, {}, release)(withAxios("ann")).me();
    expect(await start(askAxios)(withAxios("bob")).me()).to.equal("bob");
    expect([await start(askAxios, { scope: "instance" })(withAxios("ann")).me(), runs]).to.eql(["ann", 2]);
  });

  it("is refused under strict, and served once it has a scope", async () => {
    for (const [connect, ask] of [readable.axios, hiding.ky]) {
      await expectRefusal(() => start(ask, { strict: true })(connect("ann")).me(), "SCOPE_REQUIRED", "this.http");
      expect(await start(ask, { strict: true, scope: () => "ann" })(connect("ann")).me()).to.equal("ann");
    }
  });

  it("shows no token in the store's keys or in an explanation", async () => {
    const api = start(askAxios)(withAxios("s3cret"));
    await api.me();
    const told = JSON.stringify([diskStore({ dir }).keys(), cacheOf(api, "me").explain()]);
    expect(told).to.include("this.http").and.not.include("s3cret");
  });
});
