import { expect } from "chai";
import { layeredStore, memoize, memoryStore, type AsyncStore, type StoreEvent } from "memostash";
import { redisStore } from "memostash/redis";
import sinon from "sinon";
import { engineOf } from "../../../src/stores/contract/facade.js";
import { connect, LIBRARIES, type Connected } from "./clients.js";
import { describeWithRedis, failureOf, fakeTimeouts, heldFunction, newPrefix, storeOn } from "./fixtures.js";
import { fleetChecks } from "./fleet-checks.js";
import { keysIn, Server, until } from "./servers.js";

describeWithRedis("redisStore on one server", () => {
  let server: Server;
  before(async () => void (server = await Server.start()));
  after(() => server.stop());
  afterEach(() => sinon.restore());

  const subscribers = async (prefix: string) => Number((await server.admin.pubsub("NUMSUB", `${prefix}:changes`))[1]);

  for (const library of LIBRARIES) {
    describe(library, () => {
      fleetChecks(library, () => [server]);

      it("adds no listener to the client, and lets go of its subscription when closed or dropped", async () => {
        const connection = await connect(library, [server.port]);
        const { client } = connection;
        const listeners = () => client.eventNames().map((name) => [name, client.listenerCount(name)]);
        const before = listeners();
        const prefix = newPrefix();
        const subscribed = async () => {
          const store = layeredStore([memoryStore(), storeOn(connection, prefix)]);
          await Promise.all([store.get("a"), store.get("b")]);
          return store;
        };
        try {
          await storeOn(connection, prefix).get("a");
          expect(await subscribers(prefix), "with no layer above").to.equal(0);
          const stores = await Promise.all(Array.from({ length: 12 }, subscribed));
          expect(await subscribers(prefix)).to.equal(12);
          expect(listeners()).to.deep.equal(before);
          await Promise.all(stores.map((store) => store.close()));
          await until(async () => (await subscribers(prefix)) === 0);

          const clock = fakeTimeouts();
          const dropped = new WeakRef(engineOf(await subscribed())!.state.traits.layers![1]!);
          await until(async () => (await server.admin.ping(), gc!(), !dropped.deref()));
          clock.tick(15_000);
          await until(async () => (await subscribers(prefix)) === 0);
        } finally {
          connection.close();
        }
      });
    });
  }

  describe("entries", () => {
    let connection: Connected;
    let prefix: string;
    let store: AsyncStore<unknown>;
    let events: StoreEvent[];
    const keyOf = async (end: string) => (await keysIn([server], prefix)).find((key) => key.endsWith(end))!;
    const causes = () => events.flatMap((event) => (event.type === "remove" ? [[event.key, event.cause]] : []));

    before(async () => void (connection = await connect("node-redis", [server.port])));
    after(() => connection.close());
    beforeEach(() => {
      events = [];
      prefix = newPrefix();
      store = storeOn(connection, prefix, { onEvent: (event) => events.push(event) });
    });

    it("get whole lifetimes in Redis, and a tag's mark lasts as long as its longest entry", async () => {
      await store.set("fraction", 1, { maxAge: 61_234.5, tags: ["tag"] });
      await store.set("shorter", 1, { maxAge: "1s", tags: ["tag"] });
      expect(await server.admin.pttl(await keyOf(":fraction"))).to.be.within(40_000, 61_235);
      expect(await server.admin.pttl(await keyOf(":tag"))).to.be.within(40_000, 61_235);
      await store.set("ages", 1, { maxAge: 1e300, tags: ["tag"] });
      await store.set("shorter", 1, { maxAge: "1s", tags: ["tag"] });
      expect(await server.admin.pttl(await keyOf(":ages"))).to.equal(-1);
      expect(await server.admin.pttl(await keyOf(":tag"))).to.equal(-1);
    });

    it("come back as instances of listed classes, and are refused otherwise", async () => {
      class Money {
        cents = 5n;
      }
      const typed = storeOn(connection, prefix, { classes: [Money] });
      await typed.set("price", new Money());
      expect(await typed.get("price"))
        .to.be.instanceOf(Money)
        .and.include({ cents: 5n });
      expect(await failureOf(store.set("other", new Money()))).to.include({ code: "UNSTORABLE_VALUE" });
      await storeOn(connection, prefix, { refObjects: "allow" }).set("other", new Money());
      expect(await store.get("other")).to.deep.equal({ cents: 5n });
    });

    it("are misses when damaged, and are left alone when of another format version", async () => {
      await store.set("key", "value");
      const name = await keyOf(":key");
      const good = (await server.admin.getBuffer(name))!;
      const flipped = Buffer.concat([good.subarray(0, -1), Buffer.of(0)]);
      for (const bytes of [Buffer.of(), Buffer.from("junk of some length"), good.subarray(0, -1), flipped]) {
        await server.admin.set(name, bytes);
        if (bytes !== flipped) expect(await store.keys()).to.deep.equal([]);
        expect(await store.get("key")).to.equal(undefined);
        expect(events.findLast((event) => event.type === "error")).to.nested.include({ "error.code": "DAMAGED_ENTRY" });
        expect(await server.admin.exists(name)).to.equal(0);
      }
      await server.admin.set(name, Buffer.from(good).fill(99, 4, 5));
      expect(await store.get("key")).to.equal(undefined);
      expect(await store.prune()).to.equal(0);
      expect(await server.admin.exists(name)).to.equal(1);
    });

    it("are pruned once invalidated, with the marks that nothing uses", async () => {
      await store.set("dead", 1, { tags: ["gone", "unused"] });
      await store.set("live", 2, { tags: ["used"] });
      await store.invalidateTags("gone");
      expect(await store.prune()).to.equal(1);
      expect(causes()).to.deep.equal([["dead", "invalidated"]]);
      const left = (await keysIn([server], prefix)).map((key) => key.split("}:")[1]);
      expect(left).to.have.members(["entry:live", "tag:used"]);
    });

    it("are evicted in the order of their writing", async () => {
      const clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
      for (const key of ["c", "a", "d", "b"]) await store.set(key, clock.tick(1));
      await store.get("c");
      expect(await store.evict(3)).to.deep.equal(["c", "a", "d"]);
      expect(await store.stats()).to.include({ evictions: 3 });
    });

    it("are there after sets from many nodes at once, each of which succeeds", async () => {
      const values = Array.from({ length: 10 }, (_, n) => n);
      await store.set("key", "older");
      const kept = await Promise.all(values.map((n) => storeOn(connection, prefix).set("key", n)));
      expect(kept).to.deep.equal(values.map(() => true));
      expect(await store.get("key")).to.be.oneOf(values);
    });

    for (const evicted of [[":tickets:key"], [":tickets:key", ":entry:key"]]) {
      it(`keep their older value on no node when ${evicted.join(" and ")} is evicted during a set`, async () => {
        const other = layeredStore([memoryStore(), storeOn(connection, prefix)], { missing: undefined });
        await store.set("key", "older");
        expect(await other.get("key")).to.equal("older");
        const client = connection.client as unknown as { sendCommand(...args: unknown[]): Promise<unknown> };
        const send = client.sendCommand.bind(client);
        const stub = sinon.stub(client, "sendCommand").callsFake(async (...args) => {
          stub.restore();
          const reply = await send(...args);
          for (const end of evicted) await server.admin.del(await keyOf(end));
          return reply;
        });
        await store.set("key", "newer");
        await until(async () => (await other.get("key")) === undefined);
        await other.close();
      });
    }

    it("do not revoke their own load when it is confirmed during or after its write", async () => {
      const engine = engineOf(store)!;
      const { guard } = await engine.begin("key", true);
      const entry = { value: 1, writtenAt: Date.now(), expiresAt: Infinity, tags: ["tag"], stamp: undefined };
      let written = false;
      const write = Promise.resolve(engine.write("key", entry, guard)).finally(() => (written = true));
      while (!written) await engine.confirm(guard);
      await engine.confirm(guard);
      expect((await write).kept).to.equal(true);
      expect(guard.allows(entry.tags)).to.equal(true);
      await storeOn(connection, prefix).remove("key");
      await engine.confirm(guard);
      expect(guard.allows(entry.tags)).to.equal(false);
      await engine.end(guard);
    });

    it("are not stored by a load that fell behind the log of tags", async () => {
      const { fn, runs } = heldFunction();
      const load = memoize(fn, store, { name: "load", tags: ["mine"] });
      const call = load(1);
      await until(() => runs.length === 1);
      await storeOn(connection, prefix).invalidateTags("mine");
      await Promise.all(Array.from({ length: 1000 }, (_, n) => storeOn(connection, prefix).invalidateTags(`${n}`)));
      runs[0]!("old");
      await call;
      expect(await load.cache.has(1)).to.equal(false);
    });

    it("have their lease renewed while they load, and given up when the load is overdue", async () => {
      const clock = fakeTimeouts();
      const { fn, runs } = heldFunction();
      const load = memoize(fn, store, { name: "load", timeout: "10s" });
      const call = failureOf(load(1));
      await until(() => runs.length === 1);
      const lock = await keyOf(`:lock:${await load.cache.key(1)}`);
      for (let renewals = 0; renewals < 2; renewals++) {
        await server.admin.persist(lock);
        await until(async () => (clock.tick(100), (await server.admin.pttl(lock)) > 0));
      }
      clock.tick(10_000);
      expect(await call).to.include({ code: "TIMEOUT" });
      await until(async () => (await server.admin.exists(lock)) === 0);
      runs[0]!("late");
      await until(() => load.cache.has(1));
    });

    it("can still be invalidated when Redis is out of memory", async () => {
      const { fn, runs } = heldFunction();
      const call = memoize(fn, store, { name: "load", tags: ["tag"] })(1);
      await until(() => runs.length === 1);
      await Promise.all([store.set("a", 1, { tags: ["tag"] }), store.set("b", 2), store.set("c", 3)]);
      await server.admin.config("SET", "maxmemory", "1");
      try {
        expect((await failureOf(store.set("d", 4))).message).to.include("OOM");
        await store.invalidateTags("tag");
        await store.remove("b");
        expect(await store.keys()).to.deep.equal(["c"]);
      } finally {
        await server.admin.config("SET", "maxmemory", "0");
      }
      runs[0]!("old");
      await call;
      expect(await store.keys()).to.deep.equal(["c"]);
    });

    for (const when of ["before", "during"]) {
      it(`are dropped by a refresh when Redis runs out of memory ${when} it`, async () => {
        const { fn, runs } = heldFunction();
        const errors: string[] = [];
        const onEvent = (event) => event.type === "error" && errors.push(event.error.message);
        const load = memoize(fn, store, { name: "load", onEvent });
        await load.cache.set([1], "old");
        try {
          if (when === "before") await server.admin.config("SET", "maxmemory", "1");
          const refresh = load.cache.refresh(1);
          await until(() => runs.length === 1);
          await server.admin.config("SET", "maxmemory", "1");
          expect(await load(1)).to.equal("old");
          runs[0]!("new");
          expect(await refresh).to.equal("new");
          await until(() => errors.length > 0);
          expect(errors.join()).to.include("OOM");
          expect(await load.cache.has(1)).to.equal(false);
        } finally {
          await server.admin.config("SET", "maxmemory", "0");
        }
      });
    }

    it("may have keys and tags too long for V8 to hash", async () => {
      const [live, dead] = ["live", "dead"].map((end) => end.padStart(16_384, "x")) as [string, string];
      for (const name of [live, dead]) await store.set(name, 1, { tags: [name] });
      await store.invalidateTags(dead);
      expect(await store.prune()).to.equal(1);
      expect([await store.keys(), await store.get(live)]).to.deep.equal([[live], 1]);
    });

    it("fail one by one, though they travel together", async () => {
      await store.set("spoilt", 1);
      await server.admin.set((await keyOf(":spoilt")).replace(":entry:", ":tickets:"), "no sorted set");
      const [before, spoilt, after] = ["before", "spoilt", "after"].map((key) => store.set(key, 2));
      expect((await failureOf(spoilt!)).message).to.include("WRONGTYPE");
      expect([await before, await after]).to.deep.equal([true, true]);
    });
  });

  it("serves a user who may only read", async () => {
    await server.admin.acl("SETUSER", "reader", "on", ">secret", "~*", "+@read", "+@connection");
    const connection = await connect("node-redis", [server.port], { username: "reader", password: "secret" });
    const prefix = newPrefix();
    try {
      await redisStore({ client: server.admin, prefix, commandTimeout: "15s" }).set("key", 1, { tags: ["tag"] });
      expect(await storeOn(connection, prefix).get("key")).to.equal(1);
    } finally {
      await server.admin.acl("LOG", "RESET");
      connection.close();
    }
  });

  it("fetches large entries a few at a time", async () => {
    const store = redisStore({ client: server.admin, prefix: newPrefix(), commandTimeout: "15s" });
    await store.set("large", Buffer.alloc(2 ** 20));
    const mget = sinon.spy(server.admin, "mgetBuffer");
    await Promise.all(Array.from({ length: 6 }, () => store.get("large")));
    expect(mget.args.map(([keys]) => keys.length)).to.deep.equal([3, 3]);
  });

  it("never uses KEYS or FLUSH", async () => {
    await server.admin.acl("SETUSER", "careful", "on", ">secret", "~app:*", "&app:changes", "+@all", "-@dangerous");
    const connection = await connect("node-redis", [server.port], { username: "careful", password: "secret" });
    const redis = storeOn(connection, "app");
    const store = layeredStore([memoryStore(), redis]);
    try {
      await memoize(async () => 1, store, { name: "one", tags: ["tag"] })();
      await until(async () => (await redis.size()) === 1);
      await store.prune();
      await store.reset();
      expect(await redis.stats()).to.include({ errors: 0 });
      expect(await server.admin.acl("LOG")).to.deep.equal([]);
    } finally {
      await store.close();
      connection.close();
    }
  });
});
