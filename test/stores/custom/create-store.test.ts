import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { buildSync } from "esbuild";
import { createStore, KEY_MISSING, layeredStore, memoize, memoryStore } from "memostash";
import { storeContract } from "memostash/testing";
import sinon from "sinon";
import { engineOf } from "../../../src/stores/contract/facade.js";

function syncBackend(rows = new Map()) {
  return {
    rows,
    get: (key) => rows.get(key),
    set: (key, value) => rows.set(key, value),
    delete: (key) => rows.delete(key),
    keys: () => rows.keys(),
  };
}

function asyncBackend(rows = new Map()) {
  return {
    rows,
    get: async (key) => rows.get(key) ?? null,
    set: async (key, value) => void rows.set(key, value),
    delete: async (key) => rows.delete(key),
    async *keys() {
      yield* rows.keys();
    },
  };
}

function unlistable() {
  const { keys, ...backend } = asyncBackend();
  return { ...backend, clear: async () => backend.rows.clear() };
}

const failureOf = (promise) =>
  promise.then(
    () => expect.fail("should have rejected"),
    (error) => error,
  );
// Rows of format version 1, which every later release must read.
const GOLDEN = [
  ["memostash-t-ea4454264e268c19f19cc7845925b51e", "246edb15-46ff-4896-9683-cb7be4b4a8cc"],
  [
    "memostash-e-27162b42fcd046595d5fdb00fefcb852",
    "TVNUSAEAAAB4AAAALFYdzOiCRdiReyJrZXkiOiJ1c2VyOjEiLCJ3cml0dGVuQXQiOjE3OTc3MzQ0NjY1NTIsInRhZ3MiOlsidXNlcnMiXSwidG9rZW5zIjpbIjI0NmVkYjE1LTQ2ZmYtNDg5Ni05NjgzLWNiN2JlNGI0YThjYyJdLCJzZXJpYWwiOjB9AQAAACeCpG5hbWWjQWRhpXNpbmNlhKEkpm9iamVjdKF0pERhdGWhZpChdgA=",
  ],
];

const quiet = { onEvent() {} };

describe("createStore", () => {
  let clock;
  beforeEach(() => (clock = sinon.useFakeTimers({ now: 1e12, toFake: ["Date", "setTimeout", "clearTimeout"] })));
  afterEach(() => sinon.restore());

  for (const [kind, make, listing] of [
    ["sync", syncBackend, true],
    ["async", asyncBackend, true],
    ["unlistable", unlistable, false],
  ] as const) {
    describe(`keeps the contract over a backend that is ${kind}`, () => {
      const abilities = { limits: false, copies: true, listing, advanceTime: (ms) => clock.tick(ms) };
      for (const { name, run } of storeContract((options) => createStore(make(), options), abilities)) it(name, run);
    });
  }

  it("is sync over a sync backend, and async over one that returns promises without the keyword", async () => {
    expect(createStore(syncBackend()).get("a")).to.equal(KEY_MISSING);
    const store = createStore({ ...syncBackend(), get: () => Promise.resolve(undefined) });
    expect(store.get("a")).to.be.instanceOf(Promise);
  });

  it("refuses a backend that is half async, or lacks a method, or is given a limit", () => {
    const halfAsync = createStore({ ...syncBackend(), set: async () => {} });
    expect(() => halfAsync.set("a", 1)).to.throw(/set returned a promise/);
    expect(() => createStore({ get() {}, set() {} })).to.throw(/delete must be a function/);
    expect(() => createStore(null)).to.throw(/get, set and delete/);
    expect(() => createStore(syncBackend(), { maxN: 5 })).to.throw(/maxN is the backend's to enforce/);
  });

  it("gives the backend short plain keys and a whole number of milliseconds", () => {
    const set = sinon.spy();
    const store = createStore({ ...syncBackend(), set });
    store.set("\0".repeat(16_384), 1, { maxAge: 1234.5 });
    store.set("b", 1);
    expect(set.firstCall.args[0]).to.match(/^[a-z0-9-]{44}$/);
    expect(set.args.map((args) => args[2])).to.deep.equal([1235, undefined]);
  });

  it("reads what this format version wrote", () => {
    const store = createStore(syncBackend(new Map(GOLDEN)));
    expect(store.get("user:1")).to.deep.equal({ name: "Ada", since: new Date(0) });
    store.invalidateTags("users");
    expect(store.exists("user:1")).to.equal(false);
  });

  it("leaves other rows alone, and none of its own after a reset", () => {
    const backend = syncBackend(new Map([["theirs", "1"]]));
    const store = createStore(backend);
    store.set("a", 1, { tags: ["t"] });
    store.reset();
    expect([...backend.rows.keys()]).to.deep.equal(["theirs"]);
  });

  it("shows an invalidation to another store on the same backend, also after the tag is used again", () => {
    const backend = syncBackend();
    const [one, other] = [createStore(backend), createStore(backend)];
    one.set("old", 1, { tags: ["t"] });
    other.invalidateTags("t");
    other.set("new", 2, { tags: ["t"] });
    expect(one.keys()).to.deep.equal(["new"]);
  });

  it("keeps all of many first writes of one tag", async () => {
    const store = createStore(asyncBackend());
    await Promise.all(["a", "b", "c"].map((key) => store.set(key, 1, { tags: ["new"] })));
    expect(await store.size()).to.equal(3);
  });

  it("prunes dead entries and the tokens that nothing uses", () => {
    const backend = syncBackend();
    const store = createStore(backend);
    store.set("expires", 1, { tags: ["a"], maxAge: 10 });
    store.set("invalidated", 1, { tags: ["b"] });
    store.set("stays", 1, { tags: ["c"] });
    store.invalidateTags("b");
    clock.tick(10);
    expect(store.prune()).to.equal(1);
    expect(backend.rows.size).to.equal(2);
    expect(store.get("stays")).to.equal(1);
  });

  it("does not lose a write to the removal of the expired entry before it", async () => {
    const store = createStore(asyncBackend());
    for (let turns = 0; turns < 30; turns++) {
      await store.set("a", "old", { maxAge: 1 });
      clock.tick(1);
      const reading = store.get("a");
      for (let i = 0; i < turns; i++) await null;
      await Promise.all([store.set("a", "new"), reading]);
      expect(await store.get("a"), `after ${turns} turns`).to.equal("new");
    }
  });

  it("reads a cut entry, or an answer that is no string, as a miss, and reports it", () => {
    const backend = syncBackend();
    const errors = [];
    const store = createStore(backend, { onEvent: (event) => event.type === "error" && errors.push(event.error.code) });
    store.set("a", "value");
    const [[slot, text]] = backend.rows;
    for (const bad of [text.slice(0, -8), 42]) {
      backend.rows.set(slot, bad);
      expect(store.get("a")).to.equal(KEY_MISSING);
    }
    expect(errors).to.deep.equal(["DAMAGED_ENTRY", "STORE_FAILED"]);
  });

  it("says so when the backend cannot list or be emptied", async () => {
    const store = createStore(unlistable(), quiet);
    const double = memoize(async (n) => 2 * n, store);
    expect((await failureOf(store.keys())).code).to.equal("UNSUPPORTED");
    expect((await failureOf(double.cache.clear())).code).to.equal("UNSUPPORTED");
    const bare = createStore({ ...unlistable(), clear: undefined }, quiet);
    expect((await failureOf(bare.reset())).message).to.match(/cannot be emptied/);
  });

  it("costs a call one timeout and no result while the backend is silent, and then resumes", async () => {
    const backend = asyncBackend();
    const get = sinon.stub(backend, "get").callsFake(() => new Promise(() => {}));
    const load = sinon.spy(async (n) => 2 * n);
    const double = memoize(load, createStore(backend, { ...quiet, commandTimeout: "1s" }), { name: "double" });
    const first = double(1);
    await clock.tickAsync(1000);
    expect([await first, await double(2)]).to.deep.equal([2, 4]);
    get.restore();
    await clock.tickAsync(1000);
    await double(3);
    await double(3);
    expect(load.callCount).to.equal(3);
  });

  it("undoes a write that lands after its timeout, and so after the removal that followed it", async () => {
    const backend = asyncBackend();
    let land;
    backend.set = (key, value) => new Promise((resolve) => (land = () => resolve(backend.rows.set(key, value))));
    const store = createStore(backend, quiet);
    const [set, removed] = [failureOf(store.set("a", 1)), store.remove("a")];
    await clock.tickAsync(10_000);
    expect((await set).message).to.match(/did not answer within 5000 ms/);
    await removed;
    land();
    expect(await store.get("a")).to.equal(KEY_MISSING);
    await clock.tickAsync(0);
    expect(backend.rows.size).to.equal(0);
  });

  it("rejects an invalidation that failed, with the cause", async () => {
    const cause = new Error("no connection");
    const store = createStore({ ...asyncBackend(), delete: () => Promise.reject(cause) }, quiet);
    expect(await failureOf(layeredStore([memoryStore(), store]).invalidateTags("t"))).to.include({
      code: "STORE_FAILED",
      cause,
    });
  });

  it("reads many with the backend's getMany, a thousand at a time, past dead and damaged entries", async () => {
    const backend = asyncBackend();
    const getMany = sinon.spy(async (keys) => keys.map((key) => backend.rows.get(key) ?? null));
    const store = createStore({ ...backend, getMany }, { ...quiet, missing: 0 });
    await store.set("damaged", 1);
    backend.rows.set([...backend.rows.keys()][0], "junk");
    await Promise.all([store.set("dead", 2, { tags: ["gone"] }), store.set("live", 3, { tags: ["kept"] })]);
    await store.invalidateTags("gone");
    const absent = Array.from({ length: 999 }, (_, n) => `${n}`);
    expect(await store.getMany([...absent, "dead", "live", "damaged"])).to.deep.equal([
      ...absent.map(() => 0),
      0,
      3,
      0,
    ]);
    expect(getMany.args.map(([keys]) => keys.length)).to.deep.equal([1000, 2, 2]);
    expect(await store.stats()).to.include({ errors: 1 });
  });

  it("reads one by one, and warns, where a backend's getMany means something else", () => {
    const emitWarning = sinon.stub(process, "emitWarning");
    const store = createStore({ ...syncBackend(), getMany: () => ({}) });
    store.set("a", 1, { tags: ["x", "y"] });
    expect([store.get("a"), store.get("a")]).to.deep.equal([1, 1]);
    expect(emitWarning.args).to.have.length(1);
    expect(emitWarning.args[0][0]).to.match(/getMany must give a list/);
  });

  it("gets a whole burst through a slow backend, a few hundred calls at a time", async () => {
    const backend = asyncBackend();
    let [open, most, freeAt] = [0, 0, 0];
    // One connection, so that the calls under way take longer together than the timeout.
    const set = async (key, value) => {
      most = Math.max(most, ++open);
      freeAt = Math.max(freeAt, Date.now()) + 10;
      await new Promise((resolve) => setTimeout(resolve, freeAt - Date.now()));
      open--;
      backend.rows.set(key, value);
    };
    const store = createStore({ ...backend, set }, { commandTimeout: "1s" });
    const sets = Promise.all(Array.from({ length: 600 }, (_, n) => store.set(`${n}`, n)));
    await clock.tickAsync(6000);
    await sets;
    expect([backend.rows.size, most]).to.deep.equal([600, 256]);
  });

  it("costs a burst one timeout while the backend is silent", async () => {
    const store = createStore(
      { ...asyncBackend(), set: () => new Promise(() => {}) },
      { ...quiet, commandTimeout: "1s" },
    );
    const failures = Promise.all(Array.from({ length: 600 }, (_, n) => failureOf(store.set(`${n}`, n))));
    await clock.tickAsync(1000);
    expect((await failures).at(-1).message).to.match(/did not answer/);
  });

  it("drops a function's older result when a full backend refuses the refreshed one", async () => {
    const backend = asyncBackend();
    let origin = "old";
    const load = memoize(async () => origin, createStore(backend, quiet), { name: "load", ...quiet });
    await load();
    sinon.stub(backend, "set").rejects(new Error("quota exceeded"));
    origin = "new";
    await load.cache.refresh();
    expect(await load()).to.equal("new");
  });

  it("ends an entry on time where the backend keeps it for its shortest lifetime", () => {
    const store = createStore(syncBackend());
    store.set("a", 1, { maxAge: "1s" });
    expect(engineOf(store).holdsExpired("a")).to.equal(false);
    clock.tick(1000);
    expect(engineOf(store).holdsExpired("a")).to.equal(true);
    expect(store.exists("a")).to.equal(false);
  });

  it("makes a pinned tag known to other stores, through a prune and until a reset", () => {
    const backend = syncBackend();
    const [store, other] = [createStore(backend), createStore(backend)];
    const knows = () => engineOf(other).knowsTag("tag");
    expect([knows(), backend.rows.size]).to.deep.equal([false, 0]);
    engineOf(store).pinTag("tag");
    store.prune();
    expect([knows(), store.keys()]).to.deep.equal([true, []]);
    store.reset();
    expect([knows(), backend.rows.size]).to.deep.equal([false, 0]);
    store.set("a", 1, { tags: ["tag"] });
    expect(knows()).to.equal(true);
  });

  it("shares its rows with a host that has neither Node.js nor Web Crypto", async () => {
    const contents = `export { createStore } from "./src/stores/custom/index.ts"; export { keyvStore } from "./src/stores/keyv/index.ts"`;
    const stdin = { contents, resolveDir: process.cwd() };
    const { outputFiles } = buildSync({ stdin, bundle: true, write: false, platform: "browser", globalName: "bare" });
    const host = { TextEncoder, TextDecoder, atob, btoa, setTimeout, clearTimeout, queueMicrotask, console, Date };
    const bare = runInNewContext(`${outputFiles[0].text}; bare`, host);
    const backend = syncBackend();
    const [there, here] = [
      bare.createStore(backend, runInNewContext("({ onEvent() {}, missing: 0 })", host)),
      createStore(backend),
    ];
    const text = "é\u{1f600}".repeat(5000);
    there.set("theirs", text, runInNewContext(`({ tags: ["tag"] })`, host));
    here.set("ours", text, { tags: ["tag"] });
    expect([here.get("theirs"), there.get("ours")]).to.deep.equal([text, text]);
    here.invalidateTags("tag");
    expect(there.get("theirs")).to.equal(0);
    for (const slot of backend.rows.keys()) backend.rows.set(slot, "not base64!");
    expect(there.get("ours")).to.equal(0);
    expect(there.stats()).to.include({ errors: 1 });
  });

  it("closes its backend", () => {
    const close = sinon.spy();
    createStore({ ...syncBackend(), close }).close();
    expect(close.callCount).to.equal(1);
  });
});
