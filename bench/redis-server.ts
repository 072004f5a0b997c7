import { Server } from "../test/stores/redis/servers.js";
import { CORE_OF_TURNS, keepToCores, takesTurns } from "./turns.js";

export async function startRedis(): Promise<Server> {
  const server = await Server.start().catch((cause) => {
    throw new Error("This benchmark needs redis-server on the PATH", { cause });
  });
  if (takesTurns) {
    // Left to the system, one player's server may share its client's core and another's not, which alters a round trip.
    const pid = /process_id:(\d+)/.exec(await server.admin.info("server"))![1];
    keepToCores(Number(pid), CORE_OF_TURNS);
  }
  return server;
}
