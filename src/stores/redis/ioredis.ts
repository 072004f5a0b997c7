import { UNNAMED_NODE, type Argument, type Client, type Server, type Subscriber } from "./client.js";
import { slotOf } from "./slots.js";

interface Commands {
  readonly status: string;
  readonly options: {
    readonly keyPrefix?: Argument;
    readonly scaleReads?: unknown;
    readonly enableAutoPipelining?: boolean;
    readonly sentinels?: unknown;
    readonly host?: string;
    readonly port?: number;
  };
  getBuffer(key: string): Promise<Buffer | null>;
  mgetBuffer(keys: readonly string[]): Promise<(Buffer | null)[]>;
  evalBuffer(script: string, keyCount: number, keysAndArgs: readonly Argument[]): Promise<unknown>;
  sendCommand(command: unknown): unknown;
}

interface Socket {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
  unref(): void;
}

interface Connection extends Commands {
  readonly stream?: Socket;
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
  /** For each slot the addresses of its nodes, the primary's first. */
  readonly slots: readonly (readonly string[] | undefined)[];
  nodes(role: "master"): Connection[];
}

const GET_FROM_PRIMARY = "return {redis.call('get', KEYS[1])}";

/** `undefined` for anything else. iovalkey has the same shape. */
export function fromIoredis(candidate: object): Client | undefined {
  if (!("evalBuffer" in candidate && "duplicate" in candidate && "status" in candidate)) return undefined;
  const client = candidate as unknown as Connection | Cluster;
  const keyPrefix = String(client.options.keyPrefix ?? "");
  const isCluster = "nodes" in client;
  const sender = isCluster ? withoutAutoPipelining(client) : client;
  const evaluate: Client["evaluate"] = (script, keys, args) =>
    client.evalBuffer.call(sender, script, keys.length, [...keys, ...args]);
  const get: Client["get"] = (keys) =>
    keys.length > 1 ? client.mgetBuffer(keys) : client.getBuffer.call(sender, keys[0]!).then((value) => [value]);
  // A replica may not have heard of an invalidation yet, and scripts are never sent to one.
  const readsReplicas = isCluster && (client.options.scaleReads ?? "master") !== "master";
  return {
    keyPrefix,
    isCluster,
    isOpen: () => client.status !== "end",
    get: readsReplicas ? (keys) => evaluate(GET_FROM_PRIMARY, keys, []) as Promise<(Buffer | null)[]> : get,
    evaluate,
    nodeOf: (key) => (isCluster && client.slots[slotOf(keyPrefix + key)]?.[0]) || UNNAMED_NODE,
    primaries: () =>
      isCluster
        ? client.nodes("master").map((node) => serverOf(`${node.options.host}:${node.options.port}`, node))
        : [serverOf(UNNAMED_NODE, client)],
  };
}

/**
 * What to call a Cluster's commands on. Before 5.11, and in iovalkey, auto-pipelining takes a script's text for its
 * key, and so mixes the nodes. In any version, a pipeline is redirected only if all of its commands are.
 */
function withoutAutoPipelining(cluster: Cluster): Pick<Commands, "options" | "sendCommand"> {
  if (!cluster.options.enableAutoPipelining) return cluster;
  return {
    options: { ...cluster.options, enableAutoPipelining: false },
    sendCommand: (command) => cluster.sendCommand(command),
  };
}

function serverOf(node: string, connection: Connection): Server {
  return {
    node,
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
  // The client's socket when it was last seen at the subscriber's server.
  let agreed = model.stream;
  let expected = addressOf(agreed);
  const isLeftBehind = (): boolean => {
    if (model.stream === agreed || model.status !== "ready") return false;
    if (addressOf(model.stream) !== expected) return true;
    agreed = model.stream;
    return false;
  };
  return {
    async subscribe(channel, onMessage) {
      connection.on("message", (_, message) => onMessage(message));
      await connection.connect();
      if (model.options.sentinels) {
        // Each has asked a Sentinel, and in a failover they may have been told different things.
        [agreed, expected] = [undefined, addressOf(connection.stream)];
        if (isLeftBehind()) throw new Error("the Sentinels name another primary than the client is on");
      }
      return connection.subscribe(channel);
    },
    isLeftBehind,
    ping: () => connection.ping(),
    close: () => connection.disconnect(),
  };
}

function addressOf(socket: Socket | undefined): string {
  return `${socket?.remoteAddress}:${socket?.remotePort}`;
}
