import type { Argument, Client, Server, Subscriber } from "./client.js";

interface Commands {
  readonly status: string;
  readonly options: { readonly keyPrefix?: Argument; readonly scaleReads?: unknown };
  getBuffer(key: string): Promise<Buffer | null>;
  evalBuffer(script: string, keyCount: number, ...keysAndArgs: Argument[]): Promise<unknown>;
}

interface Connection extends Commands {
  readonly stream?: { unref(): void };
  scan(...args: string[]): Promise<unknown>;
  cluster(...args: string[]): Promise<unknown>;
  duplicate(overrides: object): Connection;
  on(event: "message", listener: (channel: string, message: string) => void): unknown;
  on(event: "connect" | "error" | "end", listener: (error?: unknown) => void): unknown;
  connect(): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  ping(): Promise<unknown>;
  disconnect(): void;
}

interface Cluster extends Commands {
  nodes(role: "master"): Connection[];
}

const GET_FROM_PRIMARY = "return redis.call('get', KEYS[1])";

/** `undefined` for anything else. */
export function fromIoredis(candidate: object): Client | undefined {
  if (!("evalBuffer" in candidate && "duplicate" in candidate && "status" in candidate)) return undefined;
  const client = candidate as unknown as Connection | Cluster;
  const { keyPrefix = "", scaleReads = "master" } = client.options;
  return {
    keyPrefix: String(keyPrefix),
    isCluster: "nodes" in client,
    isOpen: () => client.status !== "end",
    // A replica may not have heard of an invalidation yet, and scripts are never sent to one.
    get:
      scaleReads === "master"
        ? (key) => client.getBuffer(key)
        : (key) => client.evalBuffer(GET_FROM_PRIMARY, 1, key) as Promise<Buffer | null>,
    evaluate: (script, keys, args) => client.evalBuffer(script, keys.length, ...keys, ...args),
    primaries: () => ("nodes" in client ? client.nodes("master") : [client]).map(serverOf),
  };
}

function serverOf(connection: Connection): Server {
  return {
    // Not `call`, which loses the command under auto-pipelining in early releases of version 5.
    send: (command, ...args) => connection[command](...args),
    newSubscriber: (onLost) => Promise.resolve(subscriberLike(connection, onLost)),
  };
}

function subscriberLike(model: Connection, onLost: (cause?: unknown) => void): Subscriber {
  const connection = model.duplicate({
    lazyConnect: true,
    enableReadyCheck: false,
    enableAutoPipelining: false,
    // Each of these would otherwise run a timer or a connection that keeps the process alive.
    retryStrategy: null,
    sentinelRetryStrategy: null,
    failoverDetector: false,
    disconnectTimeout: 0,
  });
  connection.on("connect", () => connection.stream?.unref());
  connection.on("error", onLost);
  connection.on("end", onLost);
  return {
    async subscribe(channel, onMessage) {
      connection.on("message", (_, message) => onMessage(message));
      await connection.connect();
      return connection.subscribe(channel);
    },
    ping: () => connection.ping(),
    close: () => connection.disconnect(),
  };
}
