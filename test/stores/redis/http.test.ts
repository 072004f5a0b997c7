import type { ServerResponse } from "node:http";
import { expect } from "chai";
import { layeredStore, memoryStore, type AsyncStore } from "memostash";
import { cachedFetch } from "memostash/http";
import { serve } from "../../http/origin.js";
import { connect, type Connected } from "./clients.js";
import { describeWithRedis, newPrefix, storeOn } from "./fixtures.js";
import { Server, until } from "./servers.js";

const FRESH = { "cache-control": "max-age=60" };

describeWithRedis("cachedFetch on two nodes", () => {
  let server: Server;
  let connection: Connected;
  before(async () => {
    server = await Server.start();
    connection = await connect("ioredis", [server.port]);
  });
  after(() => (connection.close(), server.stop()));

  for (const layered of [false, true]) {
    describe(layered ? "over memory and Redis" : "over Redis", () => {
      let origin: Awaited<ReturnType<typeof serve>>;
      let held: ServerResponse | undefined;
      let stores: AsyncStore<unknown>[];
      let cachedFetches: ReturnType<typeof cachedFetch>[];
      let prefix: string;
      const text = async (node: number, init?: RequestInit) => (await cachedFetches[node]!(origin.url, init)).text();

      beforeEach(async () => {
        held = undefined;
        origin = await serve(({ headers }, response, count) =>
          headers.hold ? (held = response) : response.writeHead(200, FRESH).end(String(count)),
        );
        prefix = newPrefix();
        const redis = [storeOn(connection, prefix), storeOn(connection, prefix)];
        stores = layered ? redis.map((store) => layeredStore([memoryStore(), store])) : redis;
        cachedFetches = stores.map((store) => cachedFetch({ store }));
      });
      afterEach(() => Promise.all([origin.close(), ...stores.map((store) => store.close())]));

      it("shares each user's response with that user alone, and stores no credential", async () => {
        const users = ["alice", "bob"].map((name) => ({ headers: { authorization: `Bearer secret of ${name}` } }));
        for (const node of [0, 1]) expect([await text(node, users[0]), await text(node, users[1])]).to.eql(["1", "2"]);
        const keys = await server.admin.keys(`${prefix}*`);
        const written = [keys, await server.admin.mget(keys)].join();
        expect(written).to.include("max-age=60").and.not.include("secret");
      });

      it("drops a response after an unsafe request on the other node", async () => {
        await text(0);
        await text(1, { method: "PUT" });
        await until(async () => (await text(0)) === "3");
        expect(await text(1)).to.equal("3");
      });

      it("lets that request beat a response on its way in", async () => {
        const outdated = text(0, { headers: { hold: "yes" } });
        await until(() => held);
        await text(1, { method: "PUT" });
        held!.writeHead(200, FRESH).end("old");
        expect([await outdated, await text(0), await text(1)]).to.eql(["old", "3", "3"]);
      });
    });
  }
});
