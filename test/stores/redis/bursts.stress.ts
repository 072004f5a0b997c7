import { expect } from "chai";
import { redisBurst, type Burst } from "./burst.js";
import { LIBRARIES } from "./clients.js";
import { describeWithRedis } from "./fixtures.js";
import { Server, startCluster } from "./servers.js";

/** Both clients' processes run at once, and so keep the machine busy for each other and for Redis. */
async function expectAllStored(servers: Server[], burst: Pick<Burst, "calls" | "tagged" | "layered">) {
  const ports = servers.map(({ port }) => port);
  try {
    const reports = await Promise.all(LIBRARIES.map((library) => redisBurst({ library, ports, ...burst })));
    for (const report of reports)
      expect(report).to.deep.include({ errors: [], answered: burst.calls, stored: burst.calls });
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}

describeWithRedis("distinct cold calls all at once, under a heap of 1 GB", () => {
  it("are all answered and stored: 100,000 on one server", async () =>
    expectAllStored([await Server.start()], { calls: 100_000 }));

  it("are all answered and stored: 20,000 with tags, below a memory layer", async () =>
    expectAllStored([await Server.start()], { calls: 20_000, tagged: true, layered: true }));

  it("are all answered and stored: 10,000 on a Cluster", async () =>
    expectAllStored(await startCluster(), { calls: 10_000 }));
});
