import { expect } from "chai";
import { CacheError } from "memostash";
import { redisStore } from "memostash/redis";
import { createClient, createClientPool } from "redis";

describe("the options of redisStore", () => {
  // Never connected.
  const client = createClient();
  const refuses = (options: unknown, message: RegExp) =>
    expect(() => redisStore(options as never))
      .to.throw(CacheError, message)
      .with.property("code", "INVALID_OPTION");

  it("have defaults", async () => {
    expect(await redisStore({ client }).info()).to.include({ type: "redis", prefix: "memostash", commandTimeout: 250 });
  });

  it("leave size to Redis, and say so", () => {
    for (const limit of [{ maxN: 10 }, { maxSize: "1GB" }, { evict: "lru" }])
      refuses({ client, ...limit }, /maxmemory/);
  });

  it("need a client that the store can drive", () => {
    for (const options of [undefined, {}, { client: {} }, { client: null }, { client: createClientPool() }]) {
      refuses(options, /client must be from createClient/);
    }
    refuses({ client: Promise.resolve(client) }, /got an instance of Promise/);
    const legacy = { sendCommand() {}, duplicate() {}, unref() {}, isOpen: true, options: { legacyMode: true } };
    refuses({ client: legacy }, /legacyMode/);
    refuses(client, /write redisStore\({ client }\)/);
  });

  it("do not repeat a URL, which may hold a password", () => {
    refuses({ client: "redis://user:secret@127.0.0.1" }, /got a string$/);
    refuses("redis://user:secret@127.0.0.1", /write redisStore\({ client }\)$/);
  });

  it("refuse an empty prefix and a timeout of nothing", () => {
    refuses({ client, prefix: "" }, /prefix must be/);
    refuses({ client, commandTimeout: 0 }, /commandTimeout must be longer than 0/);
    refuses({ client, commandTimeout: "250" }, /ambiguous/);
  });
});
