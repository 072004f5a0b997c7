/** What this store needs of a Redis library. Keys are given and returned without the client's own `keyPrefix`. */
export interface Client {
  readonly keyPrefix: string;
  readonly isCluster: boolean;
  /** False once its owner has closed it. */
  isOpen(): boolean;
  /** Both go to the primary that has the keys, and give Buffers for strings. */
  get(key: string): Promise<Buffer | null>;
  evaluate(script: string, keys: readonly string[], args: readonly Argument[]): Promise<unknown>;
  /** As far as the client knows them, which it does only once it is connected. */
  primaries(): Server[];
}

export type Argument = string | Buffer;
export type KeylessCommand = "scan" | "cluster";

export interface Server {
  send(command: KeylessCommand, ...args: string[]): Promise<unknown>;
  /** A connection of our own with the client's settings. It never reconnects, and lets the process exit. */
  newSubscriber(onLost: (cause?: unknown) => void): Promise<Subscriber>;
}

export interface Subscriber {
  /** Connects first. */
  subscribe(channel: string, onMessage: (message: string) => void): Promise<unknown>;
  ping(): Promise<unknown>;
  close(): void;
}
