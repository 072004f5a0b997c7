import { CacheError } from "../../base/errors.js";
import { attempt, ignore } from "../../base/task.js";
import { UNNAMED_NODE, type Argument, type Client, type Server, type Subscriber } from "./client.js";
import { slotOf } from "./slots.js";

interface Connection {
  readonly isOpen: boolean;
  readonly options?: { readonly keyPrefix?: Argument; readonly socket?: object; readonly legacyMode?: boolean };
  sendCommand(args: Argument[], options: object): Promise<unknown>;
  duplicate(overrides: object): Connection;
  on(event: "error", listener: (error: unknown) => void): unknown;
  unref(): void;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  ping(): Promise<unknown>;
  /** `disconnect` before version 5. */
  destroy?(): void;
  disconnect(): Promise<void>;
}

interface Node {
  readonly address: string;
}

interface Cluster {
  readonly isOpen: boolean;
  readonly _options?: { readonly keyPrefix?: Argument };
  readonly masters: readonly Node[];
  readonly slots: readonly ({ readonly master: Node } | undefined)[];
  nodeClient(node: Node): Connection | Promise<Connection>;
  sendCommand(firstKey: string | undefined, isReadonly: boolean, args: Argument[], options: object): Promise<unknown>;
}

const BLOB_STRING = "$".charCodeAt(0);
/**
 * For Buffers, version 4 reads the first of these, and later versions the second. Version 6 fails a command that has
 * waited 5 s to be sent, as one does in a burst on a busy machine, and the store has deadlines of its own.
 */
const COMMAND_OPTIONS = { returnBuffers: true, typeMapping: { [BLOB_STRING]: Buffer }, timeout: undefined };

/** `undefined` for anything else, its pools and Sentinel clients included. */
export function fromNodeRedis(candidate: object): Client | undefined {
  if (!("sendCommand" in candidate && "duplicate" in candidate && "isOpen" in candidate)) return undefined;
  if ("nodeClient" in candidate) {
    const cluster = candidate as unknown as Cluster;
    const keyPrefix = String(cluster._options?.keyPrefix ?? "");
    return {
      ...commands(keyPrefix, (args, key) => cluster.sendCommand(key, false, args, COMMAND_OPTIONS)),
      isCluster: true,
      isOpen: () => cluster.isOpen,
      nodeOf: (key) => cluster.slots[slotOf(keyPrefix + key)]?.master.address ?? UNNAMED_NODE,
      primaries: () => cluster.masters.map((node) => serverOf(node.address, () => cluster.nodeClient(node))),
    };
  }
  if (!("unref" in candidate)) return undefined;
  const connection = candidate as unknown as Connection;
  if (connection.options?.legacyMode) {
    throw new CacheError(
      "INVALID_OPTION",
      "client has legacyMode, and so returns no promises; make another without it",
    );
  }
  return {
    ...commands(String(connection.options?.keyPrefix ?? ""), (args) => connection.sendCommand(args, COMMAND_OPTIONS)),
    isCluster: false,
    isOpen: () => connection.isOpen,
    nodeOf: () => UNNAMED_NODE,
    primaries: () => [serverOf(UNNAMED_NODE, () => connection)],
  };
}

/** `sendCommand` goes around the client's `keyPrefix`, and around its client-side cache too. */
function commands(
  keyPrefix: string,
  send: (args: Argument[], firstKey: string | undefined) => Promise<unknown>,
): Pick<Client, "keyPrefix" | "get" | "evaluate"> {
  const withPrefix = (keys: readonly string[]): readonly string[] =>
    keyPrefix ? keys.map((key) => keyPrefix + key) : keys;
  return {
    keyPrefix,
    get(keys) {
      const prefixed = withPrefix(keys);
      const values =
        keys.length > 1
          ? send(["MGET", ...prefixed], prefixed[0])
          : send(["GET", prefixed[0]!], prefixed[0]).then((value) => [value]);
      return values as Promise<(Buffer | null)[]>;
    },
    evaluate(script, keys, args) {
      const prefixed = withPrefix(keys);
      return send(["EVAL", script, String(keys.length), ...prefixed, ...args], prefixed[0]);
    },
  };
}

function serverOf(node: string, connection: () => Connection | Promise<Connection>): Server {
  return {
    node,
    send: async (...args) => (await connection()).sendCommand(args, COMMAND_OPTIONS),
    newSubscriber: async (onLost) => subscriberLike(await connection(), onLost),
  };
}

function subscriberLike(model: Connection, onLost: (cause?: unknown) => void): Subscriber {
  const connection = model.duplicate({
    socket: { ...model.options?.socket, reconnectStrategy: false },
    pingInterval: 0,
    clientSideCache: undefined,
  });
  connection.on("error", onLost);
  connection.unref();
  let closed = false;
  const close = (): void => {
    closed = true;
    void attempt(() => (connection.destroy ? connection.destroy() : connection.disconnect()), ignore);
  };
  return {
    async subscribe(channel, onMessage) {
      await connection.connect();
      return closed ? close() : connection.subscribe(channel, onMessage);
    },
    ping: () => connection.ping(),
    // It keeps its sockets to itself, and its Sentinel client is not one that we take.
    isLeftBehind: () => false,
    close,
  };
}
