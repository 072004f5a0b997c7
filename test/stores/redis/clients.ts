import { once } from "node:events";
import { Cluster, Redis } from "ioredis";
import type { RedisStoreOptions } from "memostash/redis";
import { createClient, createCluster } from "redis";

export const LIBRARIES = ["node-redis", "ioredis"] as const;
export type Library = (typeof LIBRARIES)[number];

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
  if (library === "ioredis") {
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
  const socket = { reconnectStrategy: () => RECONNECT_DELAY };
  const client =
    nodes.length > 1
      ? createCluster({ rootNodes: nodes.map((node) => ({ socket: node })), defaults: { socket }, ...options })
      : createClient({ url: `redis://${host}:${ports[0]}`, socket, ...options });
  client.on("error", ignore);
  await client.connect();
  return { client, close: () => void (client.isOpen && client.disconnect()) };
}
