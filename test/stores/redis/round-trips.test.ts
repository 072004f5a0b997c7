import { expect } from "chai";
import { memoize, type AsyncStore } from "memostash";
import { engineOf } from "../../../src/stores/contract/facade.js";
import { connect, LIBRARIES, type Connected } from "./clients.js";
import { startCountingProxy, type CountingProxy } from "./counting-proxy.js";
import { batchOf, describeWithRedis, newPrefix, storeOn } from "./fixtures.js";
import { keysIn, Server } from "./servers.js";

describeWithRedis("round trips to one Redis server", () => {
  let server: Server;
  let proxy: CountingProxy;
  before(async () => {
    server = await Server.start();
    proxy = await startCountingProxy(server.port);
  });
  after(() => (proxy.close(), server.stop()));

  for (const library of LIBRARIES) {
    describe(library, () => {
      let connection: Connected;
      let prefix: string;
      let store: AsyncStore<unknown>;
      before(async () => void (connection = await connect(library, [proxy.port])));
      after(() => connection.close());
      beforeEach(() => void (store = storeOn(connection, (prefix = newPrefix()))));

      const tagsOf = {
        "no tags": undefined,
        "one tag": ["100%"],
        "a thousand tags that depend on the result": (result: number) =>
          Array.from({ length: 1000 }, (_, n) => `é"\0 ${result} ${n}`),
      };
      for (const [name, tags] of Object.entries(tagsOf)) {
        it(`are three for a miss and one for a hit, with ${name}, from the first call on`, async () => {
          const open = (on: AsyncStore<unknown>) => memoize(async (n: number) => n, on, { name: "same", tags });
          const [here, there] = [open(store), open(storeOn(connection, prefix))];
          expect(await proxy.roundTrips(() => here(1))).to.equal(3);
          for (const same of [here, there, there]) expect(await proxy.roundTrips(() => same(1))).to.equal(1);
          expect(await there.cache.stats()).to.include({ hits: 2, errors: 0 });
          expect(await keysIn([server], prefix).then(String)).not.to.match(/:(tickets|lock|log):/);
        });
      }

      it("are one for the invalidation of tags, and three for the miss after it", async () => {
        const same = memoize(async (n: number) => n, store, { name: "same", tags: ["a", "b"] });
        await same(1);
        expect(await proxy.roundTrips(() => store.invalidateTags("b", "of no entry"))).to.equal(1);
        expect(await proxy.roundTrips(() => same(1))).to.equal(3);
        expect(await same.cache.stats()).to.include({ loads: 2 });
      });

      it("are three for a miss over a stale result, or over that of another version", async () => {
        const options = { name: "same", maxAge: "1h", staleIfError: "1h" } as const;
        const [first, second] = [1, 2].map((version) => memoize(async () => version, store, { ...options, version }));
        await first();
        expect(await proxy.roundTrips(second)).to.equal(3);
        await second.cache.expire();
        expect(await proxy.roundTrips(second)).to.equal(3);
        expect(await second.cache.stats()).to.include({ loads: 2, errors: 0 });
      });

      it("are one for a hit once a miss has replaced a key of another type", async () => {
        const same = memoize(async (n: number) => n, store, { name: "same", onEvent() {} });
        await same(1);
        const [key] = await keysIn([server], prefix);
        await server.admin.multi().del(key!).rpush(key!, "a list").exec();
        expect(await same(1)).to.equal(1);
        expect(await proxy.roundTrips(() => same(1))).to.equal(1);
        expect(await same.cache.stats()).to.include({ loads: 2 });
      });

      it("are as many for a thousand keys as for one", async () => {
        await store.exists("first");
        const batch = batchOf(store, 1000);
        for (const step of ["read", "claim", "release", "claim", "write", "read"] as const) {
          expect(await proxy.roundTrips(batch[step]), step).to.equal(1);
        }
        expect(await batch.read()).to.deep.equal(batch.keys);
      });

      it("carry a plain GET for a hit while no entry has had tags", async () => {
        await store.set("key", 1);
        await store.get("key");
        await server.admin.config("RESETSTAT");
        expect(await store.get("key")).to.equal(1);
        expect(await server.admin.info("commandstats"))
          .to.match(/cmdstat_get:calls=1,/)
          .and.not.match(/eval/);
      });

      it("bring back the notes of an entry", async () => {
        const stamp = {
          name: "f",
          version: "1",
          promised: true,
          freshFor: 5,
          notes: { tagHashes: [{ "é\ud800": 1 }] },
        };
        const entry = { value: 1, writtenAt: Date.now(), expiresAt: Infinity, tags: ["tag"], stamp };
        await engineOf(store)!.write("key", entry);
        expect(await engineOf(store)!.read("key")).to.deep.equal(entry);
      });
    });
  }
});
