import { clusterTrouble } from "./cluster-trouble.js";
import { describeWithRedis } from "./fixtures.js";
import { startCluster, type Server } from "./servers.js";

describeWithRedis("redisStore on a Cluster in trouble", () => {
  let servers: Server[] = [];
  before(async () => void (servers = await startCluster()));
  after(() => Promise.all(servers.map((server) => server.stop())));

  describe("ioredis", () => clusterTrouble("ioredis", () => servers));
  for (const library of ["ioredis", "ioredis 5.4", "iovalkey"] as const) {
    describe(`${library} with auto-pipelining`, () =>
      clusterTrouble(library, () => servers, { enableAutoPipelining: true }));
  }
});
