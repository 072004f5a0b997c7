import KeyvPostgres from "@keyv/postgres";
import { expect } from "chai";
import Keyv from "keyv";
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

  it("rejects an invalidation that Keyv would have passed over, and leaves no listener", async () => {
    const rows = new Map();
    const keyv = new Keyv({ store: rows });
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

  it("works without keys where the adapter cannot iterate", async () => {
    const rows = new Map();
    const adapter = Object.fromEntries(["get", "set", "delete", "clear"].map((name) => [name, rows[name].bind(rows)]));
    const store = keyvStore(new Keyv({ store: adapter }), quiet);
    await store.set("a", 1);
    expect((await failureOf(store.keys())).code).to.equal("UNSUPPORTED");
    await store.reset();
    expect(rows.size).to.equal(0);
  });

  for (const namespace of ["memostash", "app:cache"]) {
    it(`finds its keys in the namespace ${namespace}`, async () => {
      const store = keyvStore(new Keyv({ namespace }));
      await store.set("a:b", 1);
      expect(await store.keys()).to.deep.equal(["a:b"]);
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
