/** What this store needs of a Redis library. Keys are given and returned without the client's own `keyPrefix`. */
export interface Client {
  readonly keyPrefix: string;
  readonly isCluster: boolean;
  /** False once its owner has closed it. */
  isOpen(): boolean;
  /** Both go to the primary that has the keys, and give Buffers for strings. In a Cluster, `get` takes one key. */
  get(keys: readonly string[]): Promise<(Buffer | null)[]>;
  evaluate(script: string, keys: readonly string[], args: readonly Argument[]): Promise<unknown>;
  /** The `node` of the primary that the client would send `key` to. */
  nodeOf(key: string): string;
  /** As far as the client knows them, which it does only once it is connected. */
  primaries(): Server[];
}

export type Argument = string | Buffer;
export type KeylessCommand = "scan" | "cluster" | "ping";

/** The `node` of a lone server, and of a slot whose primary is not known yet. */
export const UNNAMED_NODE = "";

export interface Server {
  /** Its address in a Cluster. */
  readonly node: string;
  send(command: KeylessCommand, ...args: string[]): Promise<unknown>;
  /** A connection of our own with the client's settings. It never reconnects, and lets the process exit. */
  newSubscriber(onLost: (cause?: unknown) => void): Promise<Subscriber>;
}

export interface Subscriber {
  /** Connects first. */
  subscribe(channel: string, onMessage: (message: string) => void): Promise<unknown>;
  ping(): Promise<unknown>;
  /** Whether the client has gone over to another server, as after a failover. Every hit in a layer above asks. */
  isLeftBehind(): boolean;
  close(): void;
}
