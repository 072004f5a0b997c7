import KeyvPostgres from "@keyv/postgres";
import { expect } from "chai";
import Keyv from "keyv";
import Keyv6 from "keyv6";
import { memoize } from "memostash";
import { keyvStore } from "memostash/keyv";
import { storeContract } from "memostash/testing";
import sinon from "sinon";
import { postgresBin, startPostgres } from "./postgres.js";

const failureOf = (promise) =>
  promise.then(
    () => expect.fail("should have rejected"),
    (error) => error,
  );
const quiet = { onEvent() {} };

describe("keyvStore", () => {
  afterEach(() => sinon.restore());

  for (const [version, AnyKeyv] of Object.entries({ 5: Keyv, 6: Keyv6 })) {
    describe(`with Keyv ${version}`, () => {
      const adapterOver = (rows, names, call = (method) => method) =>
        Object.fromEntries(names.map((name) => [name, call(rows[name].bind(rows))]));
      const later =
        (method) =>
        async (...args) =>
          method(...args);
      const METHODS = ["get", "set", "delete", "clear", "has"];

      it("keeps the store contract", async () => {
        const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
        const abilities = { limits: false, copies: true, advanceTime: (ms) => clock.tick(ms) };
        for (const { run } of storeContract((options) => keyvStore(new AnyKeyv(), options), abilities)) await run();
      });

      it("rejects an invalidation that Keyv would have passed over, and leaves no listener", async () => {
        const rows = new Map();
        const keyv = new AnyKeyv({ store: rows });
        const store = keyvStore(keyv, quiet);
        await store.set("a", 1, { tags: ["t"] });
        const cause = new Error("no connection");
        sinon.stub(rows, "delete").throws(cause);
        sinon.stub(rows, "set").throws(cause);
        for (const failing of [() => store.remove("a"), () => store.invalidateTags("t"), () => store.set("b", 1)]) {
          expect(await failureOf(failing())).to.include({ code: "STORE_FAILED", cause });
        }
        expect(keyv.listeners("error")).to.have.length(0);
      });

      for (const [kind, call] of Object.entries({ sync: undefined, async: later })) {
        it(`resets, and refuses to list or clear, where a ${kind} adapter cannot iterate`, async () => {
          const rows = new Map();
          const store = keyvStore(new AnyKeyv({ store: adapterOver(rows, METHODS, call) }), quiet);
          const double = memoize(async (n) => 2 * n, store, { name: "double" });
          await double(1);
          expect((await failureOf(store.keys())).code).to.equal("UNSUPPORTED");
          expect((await failureOf(double.cache.clear())).code).to.equal("UNSUPPORTED");
          await store.reset();
          expect(rows.size).to.equal(0);
        });
      }

      for (const [method, broken] of Object.entries({ iterator: async function* () {}, clear: async () => {} })) {
        it(`does not take a reset for done when the adapter's ${method} finds nothing`, async () => {
          const rows = new Map();
          const adapter = { ...adapterOver(rows, METHODS, later), opts: { dialect: "sqlite" }, [method]: broken };
          const store = keyvStore(new AnyKeyv({ store: adapter }), quiet);
          await store.set("a", 1);
          expect((await failureOf(store.reset())).message).to.include(`${method} passes over`);
          expect(rows.size).to.equal(1);
        });
      }

      it("reads many entries in one call, and their tags in one more", async () => {
        const rows = new Map();
        const getMany = sinon.spy(async (keys) =>
          keys.some((key) => rows.has(key)) ? keys.map((key) => rows.get(key)) : [],
        );
        const store = keyvStore(new AnyKeyv({ store: { ...adapterOver(rows, METHODS, later), getMany } }), {
          missing: 0,
        });
        expect(await store.getMany(["a", "b"])).to.deep.equal([0, 0]);
        await Promise.all([store.set("a", 1, { tags: ["x", "y"] }), store.set("b", 2, { tags: ["y"] })]);
        expect(await store.getMany(["b", "c", "a"])).to.deep.equal([2, 0, 1]);
        expect(getMany.args.map(([keys]) => keys.length)).to.deep.equal([2, 3, 2]);
      });

      for (const namespace of ["memostash", "app:cache"]) {
        it(`finds its keys in the namespace ${namespace}`, async () => {
          const store = keyvStore(new AnyKeyv({ namespace }));
          await store.set("a:b", 1);
          expect(await store.keys()).to.deep.equal(["a:b"]);
        });
      }
    });
  }

  it("clears every live entry among expired ones where the adapter pages by offset, as that of SQLite does", async () => {
    const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    const rows = new Map();
    const adapter = {
      ...Object.fromEntries(["get", "set", "delete", "clear"].map((name) => [name, rows[name].bind(rows)])),
      opts: { dialect: "sqlite" },
      async *iterator() {
        for (let offset = 0; offset < rows.size; offset += 10) yield* [...rows].slice(offset, offset + 10);
      },
    };
    const store = keyvStore(new Keyv({ store: adapter }));
    for (let n = 0; n < 40; n++) await store.set(`k${n}`, n, { maxAge: n % 2 ? "1s" : "1h" });
    clock.tick(2000);
    await store.reset();
    expect(rows.size).to.equal(0);
  });

  it("does not take a reset for done when Keyv loses the keys", async () => {
    const keyv = new Keyv();
    keyv.namespace = undefined;
    const store = keyvStore(keyv, quiet);
    await store.set("a", 1);
    expect((await failureOf(store.reset())).message).to.match(/give it a namespace/);
  });

  it("refuses what is not a Keyv, and one that hides its errors", () => {
    expect(() => keyvStore(new Map())).to.throw(/must be a Keyv instance/);
    expect(() => keyvStore(new Keyv({ emitErrors: false }))).to.throw(/throwOnErrors/);
  });

  describe("on PostgreSQL", () => {
    let server;
    let adapter;
    let namespaces = 0;
    const open = (namespace = `test${namespaces++}`) =>
      new Keyv((adapter = new KeyvPostgres(server.uri)), { namespace });

    before(async function () {
      this.timeout(60_000);
      if (postgresBin) return void (server = await startPostgres());
      if (process.env.MEMOSTASH_REQUIRE_SERVERS) throw new Error("PostgreSQL is not installed");
      console.log(
        "\nSkipped the PostgreSQL tests. To run them: apt-get install postgresql, or brew install postgresql",
      );
      this.skip();
    });

    after(async () => {
      await adapter?.disconnect();
      await server?.stop();
    });

    let clock;
    beforeEach(() => (clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] })));

    const abilities = { limits: false, copies: true, advanceTime: (ms) => clock.tick(ms) };
    for (const { name, run } of storeContract((options) => keyvStore(open(), options), abilities)) it(name, run);

    for (const namespace of [undefined, "six"]) {
      it(`empties the store or says that it cannot, with Keyv 6 and the namespace ${namespace}`, async () => {
        const store = keyvStore(new Keyv6((adapter = new KeyvPostgres(server.uri)), { namespace }), quiet);
        await store.set("a", 1);
        const outcome = await store.reset().then(
          () => "done",
          (error) => error.code,
        );
        expect([outcome, await store.exists("a")]).to.be.deep.oneOf([
          ["done", false],
          ["UNSUPPORTED", true],
        ]);
      });
    }

    it("serves a result, with its types, to another connection", async () => {
      class Money {
        cents = 5n;
      }
      const load = sinon.spy(async () => ({ at: new Date(1), price: new Money(), bytes: Buffer.of(0, 255) }));
      const call = () => memoize(load, keyvStore(open("shared"), { classes: [Money] }), { name: "load" })();
      const [first, second] = [await call(), await call()];
      expect(second).to.deep.equal(first);
      expect(second.price).to.be.instanceOf(Money);
      expect(load.callCount).to.equal(1);
    });
  });
});
