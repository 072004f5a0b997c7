// The way to Redis for all of the store. Each node has a lane, with a queue, a deadline and a breaker of its own.
import { messageOf } from "../../base/errors.js";
import { sleep } from "../../base/timers.js";
import { UNNAMED_NODE, type Argument, type Client, type KeylessCommand, type Server } from "./client.js";
import { BYTES_PER_WEIGHT, GET, heaviest, type Command } from "./command.js";
import { Keyspace } from "./keyspace.js";
import { Lane, type Handling } from "./lane.js";
import type { Names } from "./names.js";

/** In milliseconds. A slot of a cache's size migrates in less than the first pause, or not much more. */
const FIRST_PAUSE = 20;
const LONGEST_PAUSE = 200;
const MIGRATION_PATIENCE = 5000;

export interface Terms<Reply> extends Handling<Reply> {
  /** In milliseconds. For how long a command is tried again while its slot migrates. */
  readonly patience?: number;
}

export type ReadTerms = Pick<Handling, "replyWeight">;

export class Link {
  readonly keyspace: Keyspace;
  private readonly lanes = new Map<string, Lane>();
  private readonly unnamed: Lane;

  constructor(
    readonly client: Client,
    private readonly names: Names,
    readonly timeout: number,
  ) {
    this.keyspace = new Keyspace(client, names);
    this.unnamed = this.laneOf(UNNAMED_NODE);
  }

  /** The one server is silent, or a Cluster was before any of its nodes was known. */
  get isDown(): boolean {
    return this.unnamed.breaker.outage !== undefined;
  }

  /** For small values, in one round trip to each node. */
  get(keys: readonly string[]): Promise<(Buffer | null)[]> {
    return this.readInParts(GET, keys, 0, (part, terms) => this.run(GET, part, [], terms));
  }

  /**
   * Splits `keys`, whose values are expected to have `bytesEach`, into as few parts as one run of `script` can take.
   * Joins the lists that `read` gives for them.
   */
  readInParts<Item>(
    script: string,
    keys: readonly string[],
    bytesEach: number,
    read: (part: readonly string[], terms: ReadTerms) => Promise<Item[]>,
  ): Promise<Item[]> {
    const valueWeight = Math.floor(bytesEach / BYTES_PER_WEIGHT);
    const size = this.keyspace.isWhole ? Math.ceil(heaviest(script) / (1 + valueWeight)) : 1;
    const parts: Promise<Item[]>[] = [];
    for (let start = 0; start < keys.length; start += size) {
      const part = keys.slice(start, start + size);
      parts.push(read(part, { replyWeight: part.length * valueWeight }));
    }
    return parts.length === 1 ? parts[0]! : Promise.all(parts).then((lists) => lists.flat());
  }

  run<Reply>(
    script: string,
    keys: readonly string[],
    args: readonly Argument[] = [],
    terms?: Terms<Reply>,
  ): Promise<Reply> {
    const command = { script, keys, args };
    if (this.client.isCluster) return this.outlastMigration(command, terms);
    this.keyspace.explore();
    return this.unnamed.ask(command, terms);
  }

  /** For giving something back. During an outage it is sent all the same, and nobody waits for it. */
  tidy(script: string, keys: readonly string[], args: readonly Argument[]): Promise<void> {
    return this.run(script, keys, args, { tidies: true, patience: this.timeout });
  }

  send<Reply>(server: Server, name: KeylessCommand, ...args: string[]): Promise<Reply> {
    return this.laneOf(server.node).ask({ server, send: () => server.send(name, ...args) });
  }

  /** Waits for work on another connection to `server`. If that is slow, the commands of this one go on. */
  async aside(server: Server, work: () => Promise<unknown>): Promise<void> {
    const lane = new Lane(this.client, this.timeout, () => false);
    await lane.ask({ server, send: work }).finally(() => lane.breaker.close());
  }

  /** Waits until the client knows them. */
  async primaries(): Promise<Server[]> {
    const { client, names } = this;
    if (client.isCluster && client.nodeOf(names.anyKey) === UNNAMED_NODE) await this.run("return 1", [names.anyKey]);
    return client.primaries();
  }

  isSilent(server: Server): boolean {
    return this.laneOf(server.node).breaker.outage !== undefined;
  }

  /** Stops probing. */
  closeBreakers(): void {
    for (const lane of this.lanes.values()) lane.breaker.close();
  }

  /** While a slot migrates, Redis refuses a script on several of its keys unless they are all on one side. */
  private async outlastMigration<Reply>(
    command: Command & { keys: readonly string[] },
    terms?: Terms<Reply>,
  ): Promise<Reply> {
    const deadline = performance.now() + (terms?.patience ?? MIGRATION_PATIENCE);
    for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      try {
        return await this.laneOf(this.client.nodeOf(command.keys[0]!)).ask(command, terms);
      } catch (error) {
        if (!isMigrating(error) || performance.now() + pause > deadline) throw error;
      }
      await sleep(pause, false);
    }
  }

  private laneOf(node: string): Lane {
    let lane = this.lanes.get(node);
    if (!lane) this.lanes.set(node, (lane = new Lane(this.client, this.timeout, () => this.keyspace.isWhole)));
    return lane;
  }
}

/** ioredis tries again by itself, on any node, and in the end names whichever redirection came last. */
export function isMigrating(error: unknown): boolean {
  return /\bTRYAGAIN\b|Last error: \w*Error: (ASK|MOVED)\b/.test(messageOf(error));
}

export function isOutOfMemory(error: unknown): boolean {
  return /\bOOM command not allowed\b/.test(messageOf(error));
}
