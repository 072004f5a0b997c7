import { once } from "node:events";
import { expect } from "chai";
import { Redis } from "ioredis";
import { layeredStore, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import { describeWithRedis } from "./fixtures.js";
import { HOST, Server, until } from "./servers.js";

describeWithRedis("redisStore in a Sentinel failover", () => {
  const servers: Server[] = [];
  const clients: Redis[] = [];
  after(() => (clients.forEach((client) => client.disconnect()), Promise.all(servers.map((each) => each.stop()))));

  it("empties the memory layer as soon as the client has moved, and follows the new primary", async function () {
    this.timeout(60_000);
    const primary = await Server.start("--repl-diskless-sync-delay", "0");
    const replica = await Server.start("--replicaof", HOST, String(primary.port));
    servers.push(primary, replica);
    await until(async () => (await replica.admin.info("replication")).includes("master_link_status:up"));
    const sentinel = await Server.startSentinel("cache", primary);
    servers.push(sentinel);

    const sentinels = [{ host: HOST, port: sentinel.port }];
    const client = new Redis({ sentinels, name: "cache", failoverDetector: true, disconnectTimeout: 0 });
    clients.push(client.on("error", () => {}));
    const memories = [memoryStore(), memoryStore()];
    const [busy, idle] = memories.map((memory) => layeredStore([memory, redisStore({ client, commandTimeout: "1s" })]));
    await busy!.set("key", "old");
    await until(
      async () => (await busy!.get("key"), await idle!.get("key"), memories.every((each) => each.exists("key"))),
    );

    const moved = once(client, "ready");
    await until(() => sentinel.admin.call("sentinel", "failover", "cache").catch(() => false));
    await moved;
    const there = redisStore({ client: replica.admin, commandTimeout: "15s" });
    await there.set("key", "new");
    expect(await busy!.get("key")).to.equal("new");
    await until(() => memories[1]!.size() === 0);
    expect(await primary.admin.info("replication"), "the old primary is still up").to.include("role:master");

    expect(memories[0]!.keys()).to.deep.equal(["key"]);
    await there.remove("key");
    await until(() => memories[0]!.size() === 0);
    await Promise.all([busy!.close(), idle!.close()]);
  });
});
