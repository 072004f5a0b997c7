import { expect } from "chai";
import { layeredStore, memoize, memoryStore, type AsyncStore, type StoreEvent } from "memostash";
import sinon from "sinon";
import { connect, LIBRARIES, type Connected } from "./clients.js";
import { describeWithRedis, failureOf, fakeTimeouts, heldFunction, newPrefix, storeOn } from "./fixtures.js";
import { keysIn, Server, until } from "./servers.js";

const TIMEOUT = 250;

describeWithRedis("redisStore when Redis fails", () => {
  let server: Server;
  before(async () => void (server = await Server.start()));
  after(() => server.stop());

  for (const library of LIBRARIES) {
    describe(library, () => {
      let connection: Connected;
      let prefix: string;
      let redis: AsyncStore<unknown>;
      let errors: string[];
      const onEvent = (event: StoreEvent) => event.type === "error" && errors.push((event.error as Error).message);

      beforeEach(async () => {
        connection = await connect(library, [server.port]);
        errors = [];
        prefix = newPrefix();
        redis = storeOn(connection, prefix, { commandTimeout: TIMEOUT, onEvent });
      });
      afterEach(async () => {
        server.resume();
        sinon.restore();
        await redis.close();
        connection.close();
      });

      for (const layered of [false, true]) {
        it(`waits once for a silent server and then not at all, ${layered ? "below memory" : "alone"}`, async () => {
          const clock = fakeTimeouts();
          const store = layered ? layeredStore([memoryStore(), redis]) : redis;
          const double = memoize(async (n: number) => 2 * n, store, { name: "double", tags: ["tag"] });
          server.pause();
          const first = double(1);
          await clock.tickAsync(TIMEOUT);
          // The clock stands still from here, so a second wait would never end.
          expect(await first).to.equal(2);
          expect(await double(2)).to.equal(4);
          expect(errors[0]).to.match(/did not answer within 250 ms/);
          for (const invalidation of [redis.remove("a"), redis.invalidateTags("tag"), redis.reset()].map(failureOf)) {
            expect(await invalidation).to.include({ code: "STORE_FAILED" });
          }

          server.resume();
          let n = 2;
          await until(async () => (clock.tick(1), await double(++n), redis.exists(await double.cache.key(n))));
        });
      }

      it("waits once when the server falls silent during a load, and leaves no lock behind", async () => {
        const clock = fakeTimeouts();
        const { fn, runs } = heldFunction();
        const call = memoize(fn, redis, { name: "load", tags: ["tag"], maxAge: 50 })(1);
        await until(() => runs.length === 1);
        server.pause();
        runs[0]!("result");
        await clock.tickAsync(TIMEOUT);
        expect(await call).to.equal("result");
        server.resume();
        await until(async () => (await keysIn([server], prefix)).length === 0);
      });

      it("does not take a stall of its own process for silence", async () => {
        await storeOn(connection, prefix).set("key", 1);
        const patient = storeOn(connection, prefix, { commandTimeout: "10s" });
        const clock = fakeTimeouts();
        const read = patient.get("key");
        clock.jump(60_000);
        expect(await read).to.equal(1);
      });

      it("answers while the server is dead, and caches again after its restart", async () => {
        const double = memoize(async (n: number) => 2 * n, layeredStore([memoryStore(), redis]), { name: "double" });
        await double(1);
        await server.kill();
        try {
          expect([await double(1), await double(2), await double(3)]).to.deep.equal([2, 4, 6]);
          await failureOf(double.cache.invalidate(1));
        } finally {
          await server.restart();
        }
        let n = 3;
        await until(async () => (await double(++n), redis.exists(await double.cache.key(n))));
      });

      it("answers over a client that is closed", async () => {
        connection.close();
        const store = layeredStore([memoryStore(), redis]);
        expect(await memoize(async () => "result", store, { name: "load" })()).to.equal("result");
        await failureOf(store.remove("key"));
      });

      it("refuses writes that a client delivers again after an invalidation", async () => {
        const store = storeOn(connection, prefix);
        const method = library === "ioredis" ? "evalBuffer" : "sendCommand";
        const client = connection.client as unknown as Record<string, (...args: unknown[]) => Promise<unknown>>;
        const spy = sinon.spy(client, method);
        const load = memoize(async () => "old", store, { name: "load" });
        await load();
        await store.set("key", "old");
        await store.set("replaced", "old");
        const writes = spy.args.filter((args) =>
          args.flat().some((arg) => Buffer.isBuffer(arg) && arg.includes("old")),
        );
        expect(writes).to.have.length(3);

        await Promise.all([load.cache.invalidate(), store.remove("key"), store.set("replaced", "new")]);
        for (const args of writes) await client[method]!(...args);
        expect(await store.keys()).to.deep.equal(["replaced"]);
        expect(await store.get("replaced")).to.equal("new");
      });

      it("replaces a subscription that has gone silent, and drops the memory layer", async () => {
        const clock = fakeTimeouts();
        const memory = memoryStore();
        const store = layeredStore([memory, redis]);
        await store.get("first");
        await store.set("key", 1);
        server.pause();
        await clock.tickAsync(3000);
        server.resume();
        expect(memory.keys()).to.deep.equal(["key"]);
        await store.get("other");
        expect(memory.keys()).to.deep.equal([]);
        await store.set("key", 2);
        await storeOn(connection, prefix).remove("key");
        await until(() => memory.size() === 0);
      });

      it("keeps emptying the memory layer, and says why, while it may not subscribe", async () => {
        await server.admin.acl("SETUSER", "deaf", "on", ">secret", "~*", "&*", "+@all", "-subscribe");
        const deaf = await connect(library, [server.port], { username: "deaf", password: "secret" });
        const clock = fakeTimeouts();
        const store = layeredStore([memoryStore(), storeOn(deaf, prefix, { onEvent })]);
        try {
          await redis.set("key", "old");
          expect(await store.get("key")).to.equal("old");
          expect(errors.join()).to.match(/Cannot subscribe.*NOPERM/);
          await redis.set("key", "new");
          clock.tick(1000);
          expect(await store.get("key")).to.equal("new");
        } finally {
          await store.close();
          deaf.close();
        }
      });
    });
  }
});
