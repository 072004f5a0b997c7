// Stores on a real Redis, whose connections are watched so that a test can tell when nothing is on its way.
import { Redis } from "ioredis";
import { redisStore } from "memostash/redis";
import { newPrefix } from "../../stores/redis/fixtures.js";
import { HOST, Server } from "../../stores/redis/servers.js";

const connections = new Set<WatchedRedis>();
/** The store sends pings too, and a call may be waiting for one. */
const OWN_PING = "from the rig";
let hasSent = false;

class WatchedRedis extends Redis {
  constructor(options) {
    super(options);
    connections.add(this);
    this.once("end", () => connections.delete(this));
  }

  override duplicate(overrides) {
    return new WatchedRedis({ ...this.options, ...overrides });
  }

  override sendCommand(command, stream?) {
    hasSent ||= command.args[0] !== OWN_PING;
    return super.sendCommand(command, stream);
  }
}

let client: WatchedRedis;
const stores: ReturnType<typeof redisStore>[] = [];

/** Gives a suite a server. */
export function useRedis() {
  let server: Server;
  before(async () => {
    server = await Server.start();
    client = new WatchedRedis({ host: HOST, port: server.port, disconnectTimeout: 0 });
    await client.ping();
  });
  afterEach(() => Promise.all(stores.splice(0).map((store) => store.destroy())));
  after(async () => {
    client.disconnect();
    connections.clear();
    await server.stop();
  });
}

export function newRedis() {
  stores.push(redisStore({ client, prefix: newPrefix(), commandTimeout: "15s" }));
  return stores.at(-1)!;
}

/** Waits for the answers to all that was sent, and for the messages that it caused. False if nothing was. */
export async function redisWasBusy(): Promise<boolean> {
  if ([...connections].some(({ status }) => status === "connecting" || status === "connect")) return true;
  if (!hasSent) return false;
  hasSent = false;
  // A connection answers in order, and the client that publishes is the first of them.
  for (const connection of connections)
    if (connection.status === "ready") await connection.ping(OWN_PING).catch(() => {});
  return true;
}
