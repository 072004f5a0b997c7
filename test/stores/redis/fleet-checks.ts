// What must hold with either library, on one server and on a Cluster. Two store objects stand for two nodes.
import { expect } from "chai";
import { layeredStore, memoize, memoryStore, type AsyncStore } from "memostash";
import { redisStore } from "memostash/redis";
import { storeContract } from "memostash/testing";
import { engineOf } from "../../../src/stores/contract/facade.js";
import { connect, type Connected, type LIBRARIES } from "./clients.js";
import { heldFunction, newPrefix, storeOn } from "./fixtures.js";
import { keysIn, until, type Server } from "./servers.js";

export function fleetChecks(library: (typeof LIBRARIES)[number], servers: () => Server[]): void {
  let connection: Connected;
  let prefix: string;
  let here: AsyncStore<unknown>;
  let there: AsyncStore<unknown>;
  const ports = () => servers().map(({ port }) => port);
  const ours = (kind = "") => keysIn(servers(), prefix).then((keys) => keys.filter((key) => key.includes(`}:${kind}`)));
  const evict = async (kind: string) => {
    const keys = await ours(kind);
    expect(keys).to.have.length.above(0);
    for (const key of keys) await Promise.any(servers().map(({ admin }) => admin.del(key)));
  };

  before(async () => void (connection = await connect(library, ports())));
  after(() => connection.close());
  beforeEach(() => {
    prefix = newPrefix();
    here = storeOn(connection, prefix);
    there = storeOn(connection, prefix);
  });
  afterEach(() => Promise.all([here.close(), there.close()]));

  it("keeps the store contract", async function () {
    this.timeout(60_000);
    const checks = storeContract(
      (options) => redisStore({ ...options, client: connection.client, prefix: newPrefix(), commandTimeout: "15s" }),
      { limits: false, copies: true },
    );
    // Side by side, since several of them wait for Redis's own clock.
    const failures = await Promise.all(
      checks.map(({ name, run }) =>
        run().then(
          () => [],
          (error) => [`${name}: ${error}`],
        ),
      ),
    );
    expect(failures.flat()).to.deep.equal([]);
  });

  describe("a load under way on another node", () => {
    const options = { name: "user", tags: (result: string) => [`tag of ${result}`] };
    const elsewhere = () => memoize(async (id: number) => `user ${id}`, there, options);
    const invalidations = {
      "its key's invalidation": () => elsewhere().cache.invalidate(1),
      "a set of its key": () => elsewhere().cache.set([1], "newer"),
      "the invalidation of a tag that depends on its result": () => there.invalidateTags("other", "tag of old"),
      "its function's clear": () => elsewhere().cache.clear(),
      "a reset": () => there.reset(),
      "the eviction of its ticket": () => evict("tickets"),
      "an invalidation whose log was evicted": () => there.invalidateTags("tag of old").then(() => evict("log")),
    };

    for (const [name, invalidate] of Object.entries(invalidations)) {
      it(`is not stored after ${name}, with or without a lock`, async () => {
        for (const lock of [true, false]) {
          const { fn, runs } = heldFunction();
          const user = memoize(fn, here, { ...options, lock });
          const call = user(1);
          await until(() => runs.length === 1);
          await invalidate();
          runs[0]!("old");
          expect(await call).to.equal("old");
          expect((await user.cache.inspect(1))?.value).not.to.equal("old");
          await here.reset();
        }
      });

      it(`is not joined after ${name}`, async () => {
        const { fn, runs } = heldFunction();
        const user = memoize(fn, here, { name: "user", version: "held", tags: ["tag of old"] });
        const first = user(1);
        await until(() => runs.length === 1);
        await invalidate();
        const second = user(1);
        await until(() => runs.length === 2);
        runs[1]!("new");
        expect(await second).to.equal("new");
        runs[0]!("old");
        expect(await first).to.equal("old");
        expect(await user(1)).to.equal("new");
      });
    }

    it("is stored without tags, and not with them, once the log of tags is lost", async () => {
      for (const tags of [undefined, ["mine"]]) {
        const { fn, runs } = heldFunction();
        const user = memoize(fn, here, { name: `user ${tags}`, tags });
        const first = user(1);
        await until(() => runs.length === 1);
        await evict("log");
        const second = user(1);
        await until(async () => (await user.cache.stats()).misses === 2);
        // Behind the second call's look for invalidations.
        await here.keys();
        runs[0]!("result");
        await first;
        expect(await user.cache.has(1)).to.equal(!tags);
        if (tags) await until(() => runs.length === 2);
        runs[1]?.("later");
        await second;
      }
    });

    it("gives way to a refresh, though it ends first", async () => {
      const { fn, runs } = heldFunction();
      const layered = layeredStore([memoryStore(), here], { missing: undefined });
      const [earlier, later] = [there, layered].map((store) => memoize(fn, store, { name: "user" }));
      await layered.set("signal", 0);
      const call = earlier!(1);
      await until(() => runs.length === 1);
      const refresh = later!.cache.refresh(1);
      await until(() => runs.length === 2);
      runs[0]!("old");
      await call;
      // Once this is heard, so is whatever that load has published.
      await there.remove("signal");
      await until(async () => !(await layered.exists("signal")));
      runs[1]!("new");
      await refresh;
      expect([await earlier!(1), await later!(1)]).to.deep.equal(["new", "new"]);
    });

    it("is joined and stored after invalidations that do not concern it", async () => {
      const { fn, runs } = heldFunction();
      const user = memoize(fn, here, { name: "user", tags: ["mine"] });
      const first = user(1);
      await until(() => runs.length === 1);
      await there.invalidateTags("other");
      await elsewhere().cache.invalidate(2);
      await memoize(async () => 0, there, { name: "user2" }).cache.clear();
      const joiners = Array.from({ length: 20 }, () => user(1));
      await until(async () => (await user.cache.stats()).misses === 21);
      runs[0]!("result");
      expect(new Set(await Promise.all([first, ...joiners, user(1)]))).to.deep.equal(new Set(["result"]));
      expect(runs).to.have.length(1);
      await until(() => user.cache.has(1));
    });
  });

  describe("a memory layer", () => {
    const changes = {
      set: () => there.set("key", "new"),
      remove: () => there.remove("key"),
      invalidateTags: () => there.invalidateTags("tag"),
      reset: () => there.reset(),
      evict: () => there.evict(Infinity),
    };

    for (const [name, change] of Object.entries(changes)) {
      it(`follows another node's ${name}`, async () => {
        const memory = memoryStore();
        const layered = layeredStore([memory, here], { missing: undefined });
        await there.set("key", "old", { tags: ["tag"] });
        expect(await layered.get("key")).to.equal("old");
        expect(memory.keys()).to.deep.equal(["key"]);
        await change();
        await until(() => memory.size() === 0);
        expect(await layered.get("key")).to.equal(name === "set" ? "new" : undefined);
      });
    }

    it("keeps what its own node wrote, and what a change does not concern", async () => {
      const memory = memoryStore();
      const layered = layeredStore([memory, here]);
      await layered.get("first");
      await layered.set("kept", 1, { tags: ["kept"] });
      await layered.set("dropped", 2, { tags: ["dropped"] });
      await there.invalidateTags("dropped");
      await until(() => !memory.exists("dropped"));
      expect(memory.keys()).to.deep.equal(["kept"]);
    });

    it("is dropped when a lost subscription is back, and follows again", async () => {
      const memory = memoryStore();
      const layered = layeredStore([memory, here]);
      await there.set("key", "old");
      await layered.get("key");
      for (const { admin } of servers()) await admin.client("KILL", "TYPE", "PUBSUB");
      await there.set("key", "unheard");
      await until(async () => (await layered.get("key")) === "unheard");
      await there.remove("key");
      await until(() => memory.size() === 0);
    });
  });

  describe("keys in Redis", () => {
    it("reset() removes its own and no others, whatever the prefix", async () => {
      const prefixes = ["", "*", "?", "[a-z]", "\\", "a", "a:", "a:b", "a:{0000}", "{}", "%007b%007d", "{", "\ud800"];
      const stores = prefixes.map((end) => storeOn(connection, prefix + end));
      for (const [i, store] of stores.entries()) await store.set("key", i, { tags: ["tag"] });
      const bystander = `${prefix}:{0000}:entry:not ours`;
      await Promise.any(servers().map(({ admin }) => admin.set(bystander, "")));
      for (const [i, store] of stores.entries()) {
        expect(await store.get("key")).to.equal(i);
        expect(await store.keys()).to.deep.equal(["key"]);
        await store.reset();
        expect(await store.size()).to.equal(0);
      }
      expect(await ours()).to.deep.equal([bystander]);
    });

    it("clear() removes one function's entries from every page and server", async () => {
      const [star, other] = ["a*", "ab"].map((name) => memoize(async (n: number) => n, here, { name }));
      await Promise.all(Array.from({ length: 300 }, (_, n) => star!.cache.set([n], n)));
      await other!(1);
      expect(await there.size()).to.equal(301);
      await star!.cache.clear();
      expect(await there.keys()).to.deep.equal([await other!.cache.key(1)]);
    });

    it("are read in the order asked, and a damaged one does not fail the others", async () => {
      await Promise.all([
        here.set("a", 1),
        here.set("b", 2, { tags: ["gone"] }),
        here.set("c", 3, { tags: ["\ud800"] }),
      ]);
      await Promise.all([here.set("damaged", 4), here.invalidateTags("gone")]);
      const [damaged] = await ours("entry:damaged");
      await Promise.any(servers().map(({ admin }) => admin.append(damaged!, "junk")));
      const store = storeOn(connection, prefix, { onEvent() {} });
      const entries = await engineOf(store)!.driver.readMany!(["c", "damaged", "b", "absent", "a", "c"], true);
      expect(entries.map((entry) => entry?.value)).to.deep.equal([3, undefined, undefined, undefined, 1, 3]);
      expect(await store.stats()).to.include({ errors: 1 });
    });

    it("make a pinned tag known to other nodes, through a prune and until a reset", async () => {
      const knows = () => engineOf(there)!.knowsTag("tag");
      expect([await knows(), await ours()]).to.deep.equal([false, []]);
      await engineOf(here)!.pinTag("tag");
      await here.prune();
      expect([await knows(), await here.keys()]).to.deep.equal([true, []]);
      await here.reset();
      expect([await knows(), await ours()]).to.deep.equal([false, []]);
      await here.set("key", 1, { tags: ["tag"] });
      expect(await knows()).to.equal(true);
    });

    it("are all gone once the entries have expired", async () => {
      const load = memoize(async (n: number) => (n < 0 ? Promise.reject(new Error("no")) : n), here, {
        maxAge: 30,
        tags: ["loaded"],
      });
      await Promise.allSettled([load(1), load(2), load(-1), here.set("key", 1, { maxAge: 30, tags: ["set"] })]);
      await here.set("never kept", 1, { maxAge: 0, tags: ["of nothing"] });
      await here.invalidateTags("set", "never used");
      expect(await here.stats()).to.include({ errors: 0 });
      await until(async () => (await ours()).length === 0);
    });

    it("never let an invalidated entry return when a tag's mark is evicted", async () => {
      await here.set("old", 1, { tags: ["tag"] });
      await there.invalidateTags("tag");
      await here.set("second", 2, { tags: ["tag"] });
      await evict("tag:");
      await here.set("third", 3, { tags: ["tag"] });
      expect(await here.keys()).to.deep.equal(["third"]);
      expect(await here.get("old")).to.equal(undefined);
    });
  });

  const settings: Record<typeof library, object[]> = {
    "node-redis": [{ keyPrefix: "app[1]:" }, { RESP: 2 }, { RESP: 3, clientSideCache: { ttl: 0 } }],
    ioredis: [
      { keyPrefix: "app[1]:", enableAutoPipelining: true, scaleReads: "all" },
      { protocol: 2, stringNumbers: true, enableOfflineQueue: false },
      { protocol: 3, replyMapping: "resp3" },
    ],
  };
  for (const options of settings[library]) {
    it(`works through a client with ${JSON.stringify(options)}`, async () => {
      const other = await connect(library, ports(), options);
      const [one, two] = [storeOn(other, prefix), storeOn(other, prefix)];
      const memory = memoryStore();
      try {
        const bytes = memoize(async (n: number) => Buffer.of(255, n), layeredStore([memory, one]), { tags: ["tag"] });
        await bytes(0);
        const key = await bytes.cache.key(0);
        await until(() => memory.exists(key));
        expect(await two.keys()).to.deep.equal([key]);
        expect(await two.get(key)).to.deep.equal(Buffer.of(255, 0));
        expect(
          await keysIn(servers(), ("keyPrefix" in options ? options.keyPrefix : "") + prefix),
        ).to.have.length.above(0);
        await two.reset();
        await until(() => memory.size() === 0);
        expect(await one.exists(key)).to.equal(false);
      } finally {
        await one.close();
        other.close();
      }
    });
  }
}
