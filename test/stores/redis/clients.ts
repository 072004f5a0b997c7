import { once } from "node:events";
import type * as Ioredis from "ioredis";
import type { RedisStoreOptions } from "memostash/redis";

export const LIBRARIES = ["node-redis", "ioredis"] as const;
const IOREDIS_PACKAGES = {
  ioredis: () => import("ioredis"),
  "ioredis 5.4": () => import("ioredis5"),
  iovalkey: () => import("iovalkey"),
};
export type Library = "node-redis" | keyof typeof IOREDIS_PACKAGES;

export interface Connected {
  client: RedisStoreOptions["client"] & Pick<NodeJS.EventEmitter, "eventNames" | "listenerCount">;
  close(): void;
}

const host = "127.0.0.1";
const RECONNECT_DELAY = 20;
const ignore = () => {};

/** To a Cluster if there are several ports. */
export async function connect(library: Library, ports: number[], options: object = {}): Promise<Connected> {
  const nodes = ports.map((port) => ({ host, port }));
  if (library !== "node-redis") {
    const { Cluster, Redis } = (await IOREDIS_PACKAGES[library]()).default as unknown as typeof Ioredis;
    const retry = () => RECONNECT_DELAY;
    const client =
      nodes.length > 1
        ? new Cluster(nodes, { clusterRetryStrategy: retry, redisOptions: { disconnectTimeout: 0 }, ...options })
        : new Redis({
            ...nodes[0],
            retryStrategy: retry,
            maxRetriesPerRequest: null,
            disconnectTimeout: 0,
            ...options,
          });
    await once(client.on("error", ignore), "ready");
    return { client, close: () => client.disconnect() };
  }
  const { createClient, createCluster } = await import("redis");
  const socket = { reconnectStrategy: () => RECONNECT_DELAY };
  const client =
    nodes.length > 1
      ? createCluster({ rootNodes: nodes.map((node) => ({ socket: node })), defaults: { socket }, ...options })
      : createClient({ url: `redis://${host}:${ports[0]}`, socket, ...options });
  client.on("error", ignore);
  await client.connect();
  return { client, close: () => void (client.isOpen && client.disconnect()) };
}
