// What a Cluster puts a client through.
import { expect } from "chai";
import { layeredStore, memoize, memoryStore, type AsyncStore } from "memostash";
import { Names } from "../../../src/stores/redis/names.js";
import { slotOf } from "../../../src/stores/redis/slots.js";
import { connect, type Connected, type Library } from "./clients.js";
import { failureOf, newPrefix, storeOn } from "./fixtures.js";
import { HOST, until, type Server } from "./servers.js";

export function clusterTrouble(library: Library, servers: () => Server[], options: object = {}): void {
  let connection: Connected;
  let store: AsyncStore<unknown>;
  let names: Names;
  let prefix: string;

  const ports = () => servers().map(({ port }) => port);
  const ownerOf = async (redisKey: string) => {
    const slot = slotOf(redisKey);
    const ranges = await servers()[0]!.admin.cluster("SLOTS");
    const [, , primary] = ranges.find(([first, last]) => first <= slot && slot <= last)!;
    return servers().find(({ port }) => port === primary![1])!;
  };

  /** Begins to move the slot of `key` to another node, and gives the two steps that remain. */
  async function beginMigration(key: string) {
    const entry = names.of("entry", key);
    const [slot, source] = [slotOf(entry), await ownerOf(entry)];
    const target = servers().find((server) => server !== source)!;
    const [sourceId, targetId] = [await source.admin.cluster("MYID"), await target.admin.cluster("MYID")];
    await target.admin.call("cluster", "setslot", slot, "importing", sourceId);
    await source.admin.call("cluster", "setslot", slot, "migrating", targetId);
    const moveKeys = async () => {
      const keys = await source.admin.cluster("GETKEYSINSLOT", slot, 1000);
      if (keys.length > 0) await source.admin.call("migrate", HOST, target.port, "", 0, 5000, "keys", ...keys);
    };
    const finish = async () => {
      await moveKeys();
      for (const { admin } of new Set([target, source, ...servers()])) {
        await admin.call("cluster", "setslot", slot, "node", targetId);
      }
    };
    const refusals = async () =>
      (await Promise.all([source, target].map(({ admin }) => admin.info("errorstats")))).join().includes("TRYAGAIN");
    for (const { admin } of [source, target]) await admin.config("RESETSTAT");
    return { moveKeys, finish, refusals };
  }

  beforeEach(async () => {
    connection = await connect(library, ports(), options);
    prefix = newPrefix();
    names = new Names(prefix, "");
    store = storeOn(connection, prefix, { commandTimeout: "500ms", onEvent() {} });
  });
  afterEach(async () => {
    for (const server of servers()) server.resume();
    await store.close();
    connection.close();
  });

  for (const side of ["source", "target"]) {
    it(`removes an entry whose slot is migrating, from the ${side}`, async () => {
      const key = `${prefix} removed`;
      await store.set(key, 1);
      const migration = await beginMigration(key);
      try {
        if (side === "target") await migration.moveKeys();
        expect(await store.get(key)).to.equal(1);
        expect(await store.remove(key)).to.equal(true);
        expect(await migration.refusals()).to.equal(true);
        expect(await store.exists(key)).to.equal(false);
      } finally {
        await migration.finish();
      }
      expect(await store.stats()).to.include({ errors: 0 });
    });
  }

  it("completes a set once its slot has migrated, and serves the other slots meanwhile", async () => {
    const key = `${prefix} set`;
    await store.set(key, "old");
    const migration = await beginMigration(key);
    const set = store.set(key, "new");
    try {
      await until(migration.refusals);
      const others = Array.from({ length: 20 }, (_, n) => `other ${n}`);
      await Promise.all(others.map((other) => store.set(other, 1)));
    } finally {
      await migration.finish();
    }
    expect(await set).to.equal(true);
    expect(await store.get(key)).to.equal("new");
    expect(await store.stats()).to.include({ errors: 0 });
  });

  it("goes on caching in the other nodes' slots while the node with the log of tags is silent", async () => {
    const victim = await ownerOf(names.anyKey);
    const same = memoize(async (n: number) => n, store, { name: "same" });
    const [well, cutOff]: number[][] = [[], []];
    for (let n = 0; well!.length < 6 || cutOff!.length < 2; n++) {
      ((await ownerOf(names.of("entry", await same.cache.key(n)))) === victim ? cutOff : well)!.push(n);
    }
    await store.exists("connected");
    victim.pause();
    expect(await same(cutOff![0]!)).to.equal(cutOff![0]);
    expect((await failureOf(same.cache.invalidate(cutOff![1]!))).message).to.match(/did not answer/);
    for (const n of well!) {
      await same(n);
      expect(await same.cache.has(n)).to.equal(true);
    }
    const memory = memoryStore();
    const layered = layeredStore([memory, store]);
    const key = await same.cache.key(well![0]!);
    expect(await layered.get(key)).to.equal(well![0]);
    expect(memory.keys()).to.deep.equal([key]);
    await storeOn(connection, prefix).remove(key);
    await until(() => memory.size() === 0);
  });
}
