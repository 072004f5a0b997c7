// Servers that look like one to the client, and yet do not let a script reach every key.
import { crc32 } from "node:zlib";
import { expect } from "chai";
import { Redis } from "ioredis";
import { memoize } from "memostash";
import type { Connected } from "./clients.js";
import { batchOf, describeWithRedis, newPrefix, storeOn } from "./fixtures.js";
import { HOST, Server } from "./servers.js";

describeWithRedis("redisStore where the keys are spread behind one address", () => {
  let server: Server;
  let shards: Redis[];
  before(async () => {
    server = await Server.start();
    shards = [0, 1].map((db) => new Redis({ host: HOST, port: server.port, db }));
  });
  after(() => (shards.forEach((shard) => shard.disconnect()), server.stop()));

  const hashTagOf = (key: string) => /{(.*?)}/.exec(key)![1]!;
  const shardOf = (key: string) => shards[crc32(hashTagOf(key)) % 2]!;
  const proxies = {
    "sends a script to the server of its first key": (script: string, count: number, rest: string[]) =>
      shardOf(rest[0]!).evalBuffer(script, count, ...rest),
    "refuses keys of several slots": async (script: string, count: number, rest: string[]) => {
      if (new Set(rest.slice(0, count).map(hashTagOf)).size > 1) throw new Error("CROSSSLOT");
      return shardOf(rest[0]!).evalBuffer(script, count, ...rest);
    },
  };

  for (const [name, evalBuffer] of Object.entries(proxies)) {
    it(`hits, and invalidates by tag, behind a proxy that ${name}`, async () => {
      const getBuffer = (key: string) => shardOf(key).getBuffer(key);
      const client = { status: "ready", options: {}, duplicate() {}, evalBuffer, getBuffer };
      const prefix = newPrefix();
      const open = () => storeOn({ client } as unknown as Connected, prefix);
      const [store, batch] = [open(), batchOf(open(), 20)];
      await batch.claim();
      await batch.write();
      expect(await batchOf(open(), 20).read()).to.deep.equal(batch.keys);
      await store.invalidateTags("all");
      expect(await batch.read()).to.deep.equal(Array(20).fill(undefined));

      const same = memoize(async (n: number) => n, store, { name: "same", tags: ["tag"] });
      await same(1);
      await same(1);
      expect(await same.cache.stats()).to.include({ hits: 1, errors: 0 });
    });
  }
});
