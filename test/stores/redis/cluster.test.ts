import { expect } from "chai";
import { memoize } from "memostash";
import { connect, LIBRARIES } from "./clients.js";
import { describeWithRedis, failureOf, newPrefix, storeOn } from "./fixtures.js";
import { fleetChecks } from "./fleet-checks.js";
import { keysIn, startCluster, until, untilClusterIsUp, type Server } from "./servers.js";

describeWithRedis("redisStore on a Cluster", () => {
  let servers: Server[] = [];
  before(async () => void (servers = await startCluster()));
  after(() => Promise.all(servers.map((server) => server.stop())));

  for (const library of LIBRARIES) describe(library, () => fleetChecks(library, () => servers));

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
