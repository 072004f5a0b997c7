import { once } from "node:events";
import { connect as connectTo, createServer, type AddressInfo } from "node:net";
import { expect } from "chai";
import { layeredStore, memoryStore } from "memostash";
import { connect } from "../stores/redis/clients.js";
import { describeWithRedis, newPrefix, storeOn } from "../stores/redis/fixtures.js";
import { HOST } from "../stores/redis/servers.js";
import { site } from "./calls-suite.js";
import { useRedis } from "./places.js";

describeWithRedis("calls() on a node whose messages from Redis are late", () => {
  const redis = useRedis();

  it("builds nothing on a copy in memory that another node has invalidated", async () => {
    let holdBack = () => {};
    // What is held back from a subscriber comes when it next says something.
    const proxy = createServer((client) => {
      const server = connectTo(redis.server.port, HOST);
      server.on("data", (chunk) => client.write(chunk)).on("error", () => {});
      client.on("error", () => {}).on("close", () => server.destroy());
      client.on("data", (chunk) => {
        if (/\nsubscribe\r/i.test(String(chunk))) holdBack = () => server.pause();
        server.resume().write(chunk);
      });
    }).listen(0, HOST);
    await once(proxy, "listening");
    const connected = await connect("ioredis", [(proxy.address() as AddressInfo).port]);
    const prefix = newPrefix();
    const store = layeredStore([memoryStore(), storeOn(connected, prefix)]);
    try {
      const { names, user, page } = site(store);
      await user(0);
      holdBack();
      names[0] = "Amy";
      await site(storeOn(redis.connected, prefix)).user.cache.invalidate(0);
      expect([await user(0), await page(0)]).to.eql(["Ann", "<[Amy]>"]);
    } finally {
      await store.close();
      connected.close();
      proxy.close();
    }
  });
});
