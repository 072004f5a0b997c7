// Each test meets an error, and then does what its message says.
import { expect } from "chai";
import { Redis } from "ioredis";
import { layeredStore, memoryStore } from "memostash";
import { redisStore } from "memostash/redis";
import { describeWithRedis, failureOf, newPrefix } from "./fixtures.js";
import { Server, until } from "./servers.js";

describeWithRedis("the remedies that a Redis store offers", () => {
  let server: Server;
  const clients: Redis[] = [];
  before(async () => void (server = await Server.start()));
  afterEach(() => clients.splice(0).forEach((client) => client.disconnect()));
  after(() => server.stop());

  function connect(options = {}) {
    clients.push(new Redis({ host: "127.0.0.1", port: server.port, ...options }));
    return clients.at(-1)!;
  }
  const storeOn = (client: Redis, options = {}) =>
    redisStore({ client, prefix: newPrefix(), commandTimeout: "15s", onEvent() {}, ...options });

  it("raise commandTimeout", async () => {
    const [hasty, patient] = [storeOn(connect(), { commandTimeout: 20 }), storeOn(connect())];
    await server.admin.call("CLIENT", "PAUSE", "15000", "WRITE");
    const written = patient.set("k", 1);
    expect((await failureOf(hasty.set("k", 1))).message).to.include('raise "commandTimeout"');
    await server.admin.call("CLIENT", "UNPAUSE");
    expect([await written, await patient.get("k")]).to.eql([true, 1]);
  });

  it("see that the client is connected", async () => {
    const client = connect({ lazyConnect: true, enableOfflineQueue: false });
    await client.connect();
    await client.quit();
    await until(() => client.status === "end");
    const store = storeOn(client);
    expect((await failureOf(store.set("k", 1))).message).to.include("that the client is connected");
    await client.connect();
    await until(() => store.set("k", 1).catch(() => false));
    expect(await store.get("k")).to.equal(1);
  });

  it("allow the client the channel that the message names", async () => {
    await server.admin.call("ACL", "SETUSER", "app", "on", "nopass", "~*", "+@all", "resetchannels");
    const messages: string[] = [];
    const onEvent = (event) => event.type === "error" && messages.push(event.error.message);
    const layers = layeredStore([memoryStore(), storeOn(connect({ username: "app", password: "any" }), { onEvent })]);
    await layers.get("k");
    await until(() => messages.length > 0);
    const [, channel] = /^Cannot subscribe to (\S+) .*Allow this client/.exec(messages[0]!)!;
    await server.admin.call("ACL", "SETUSER", "app", `&${channel}`);
    await until(async () => (await layers.get("k"), (await server.admin.pubsub("NUMSUB", channel!))[1] === 1));
    expect([await layers.set("k", 1), await layers.get("k")]).to.eql([true, 1]);
    await layers.close();
  });
});
