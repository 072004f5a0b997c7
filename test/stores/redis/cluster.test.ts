import { expect } from "chai";
import type { Cluster } from "ioredis";
import { memoize } from "memostash";
import { connect, LIBRARIES } from "./clients.js";
import { clusterTrouble } from "./cluster-trouble.js";
import { untilQuiet } from "./counting-proxy.js";
import { batchOf, describeWithRedis, failureOf, newPrefix, storeOn } from "./fixtures.js";
import { fleetChecks } from "./fleet-checks.js";
import { keysIn, startCluster, until, untilClusterIsUp, type Server } from "./servers.js";

describeWithRedis("redisStore on a Cluster", () => {
  let servers: Server[] = [];
  before(async () => void (servers = await startCluster()));
  after(() => Promise.all(servers.map((server) => server.stop())));

  for (const library of LIBRARIES) describe(library, () => fleetChecks(library, () => servers));

  describe("in trouble", () => clusterTrouble("node-redis", () => servers));

  for (const library of ["ioredis 5.4", "iovalkey"] as const) {
    it(`works through ${library} with auto-pipelining`, async () => {
      const connection = await connect(
        library,
        servers.map(({ port }) => port),
        { enableAutoPipelining: true },
      );
      const store = storeOn(connection, newPrefix());
      try {
        const batch = batchOf(store, 30);
        await batch.claim();
        await batch.write();
        expect(await batch.read()).to.deep.equal(batch.keys);
        await store.reset();
        expect(await store.keys()).to.deep.equal([]);
        expect(await store.stats()).to.include({ errors: 0 });
      } finally {
        connection.close();
      }
    });
  }

  it("takes as many round trips for a thousand keys as for one", async () => {
    const connection = await connect(
      "ioredis",
      servers.map(({ port }) => port),
    );
    const client = connection.client as Cluster;
    // Holds back every command until the store has no more, and then every answer until all are in.
    const held: (() => Promise<unknown>)[] = [];
    let round: Promise<unknown> | undefined;
    let rounds = 0;
    for (const method of ["getBuffer", "evalBuffer"] as const) {
      const original = client[method].bind(client) as (...args: unknown[]) => Promise<unknown>;
      client[method] = (async (...args: unknown[]) => {
        let answer!: Promise<unknown>;
        held.push(() => (answer = original(...args)));
        await (round ??= untilQuiet(() => held.length).then(() => {
          [round, rounds] = [undefined, rounds + 1];
          return Promise.allSettled(held.splice(0).map((go) => go()));
        }));
        return answer;
      }) as never;
    }
    const roundTrips = async (size: number) => {
      const batch = batchOf(storeOn(connection, newPrefix()), size);
      const counts: number[] = [];
      for (const step of [batch.read, batch.claim, batch.write, batch.read]) {
        rounds = 0;
        await step();
        counts.push(rounds);
      }
      return counts;
    };
    try {
      expect([await roundTrips(1), await roundTrips(1000)]).to.deep.equal(Array(2).fill([1, 1, 3, 2]));
    } finally {
      connection.close();
    }
  });

  it("spreads entries, outlives a primary's pause and death, and never fakes a reset meanwhile", async function () {
    this.timeout(60_000);
    const ports = servers.map(({ port }) => port);
    const connections = await Promise.all(LIBRARIES.map((library) => connect(library, ports)));
    const prefix = newPrefix();
    const stores = connections.map((each) => storeOn(each, prefix, { commandTimeout: "250ms", onEvent() {} }));
    const doubles = stores.map((store) => memoize(async (n: number) => 2 * n, store, { name: "double" }));
    const numbers = Array.from({ length: 20 }, (_, n) => n);
    const callAll = () =>
      Promise.all(
        doubles.map(async (double) => {
          expect(await Promise.all(numbers.map((n) => double(n)))).to.deep.equal(numbers.map((n) => 2 * n));
        }),
      );
    const allAreCached = async () => {
      await callAll();
      const cached = await Promise.all(doubles.flatMap(({ cache }) => numbers.map((n) => cache.has(n))));
      return cached.every(Boolean);
    };
    const resetsFail = () => Promise.all(stores.map((store) => failureOf(store.reset())));
    const victim = servers[1]!;
    try {
      await until(allAreCached);
      for (const server of servers) expect(await keysIn([server], prefix)).to.have.length.above(0);

      victim.pause();
      await callAll();
      await resetsFail();
      victim.resume();
      await until(allAreCached);

      await victim.kill();
      await resetsFail();
      await callAll();
      await victim.restart();
      await untilClusterIsUp(servers);
      await until(allAreCached);
    } finally {
      await Promise.all(stores.map((store) => store.close()));
      for (const connection of connections) connection.close();
    }
  });
});
