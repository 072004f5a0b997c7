/*
 * Hears of other nodes' changes, on behalf of the layers above. Pub/sub keeps nothing for a subscriber that is away,
 * so each time that the subscription begins, those layers are emptied. It is the next read that begins it, and that
 * read waits: while Redis answers, nothing is served from above that could have missed a message.
 */
import { CacheError, messageOf } from "../../base/errors.js";
import { NextRun } from "../../base/next-run.js";
import { ignore, type MaybePromise } from "../../base/task.js";
import { startBackgroundTimer, type Timer } from "../../base/timers.js";
import { EVERYTHING } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { Server, Subscriber } from "./client.js";
import type { Link } from "./link.js";
import type { Messages } from "./messages.js";

/** In milliseconds. A network can lose a connection without telling either end. */
const HEARTBEAT = 1000;
/** How many beats a connection may stay silent, while it is made or after a PING. */
const SILENT_BEATS = 2;
/** In milliseconds. The pause after a server that answers commands has refused the subscription. */
const RETRY_PAUSE = 1000;

/** One connection, from the attempt to its loss. */
interface SubscriberLine {
  readonly server: Server;
  subscriber?: Subscriber;
  live: boolean;
  silentBeats: number;
  heartbeat?: Timer;
}

export class Subscription {
  /** Weak, or the connection would keep alive a store that nobody can use any more. */
  private readonly state: WeakRef<StoreState>;
  private line: SubscriberLine | undefined = undefined;
  private starting: Promise<void> | undefined = undefined;
  private pause: Timer = undefined;
  private readonly pings = new NextRun();

  constructor(
    state: StoreState,
    private readonly link: Link,
    private readonly messages: Messages,
  ) {
    this.state = new WeakRef(state);
  }

  /** Whether `ensure` has anything to do. */
  get isDue(): boolean {
    if (this.starting !== undefined) return true;
    if (this.line) return this.line.live && this.line.subscriber!.isLeftBehind();
    return this.pause === undefined && !this.link.isDown;
  }

  ensure(): MaybePromise<void> {
    if (!this.isDue) return;
    return (this.starting ??= this.start().finally(() => (this.starting = undefined)));
  }

  /** Resolves once all that its server has published so far is heard, since the answer to a PING comes after that. */
  catchUp(): MaybePromise<void> {
    if (!this.line?.live) return;
    return this.pings.share(async () => {
      const { line } = this;
      if (line?.live) await this.link.aside(line.server, () => line.subscriber!.ping());
    });
  }

  async close(): Promise<void> {
    await this.starting;
    if (this.line) this.end(this.line);
    clearTimeout(this.pause);
    this.pause = undefined;
  }

  private async start(): Promise<void> {
    const { link } = this;
    if (this.line) this.abandon(this.line);
    try {
      // In a Cluster every node hears every message.
      const servers = (await link.primaries()).filter((server) => !link.isSilent(server));
      const server = servers[Math.floor(Math.random() * servers.length)];
      if (!server) return;
      await link.send(server, "ping");
      await link.aside(server, () => this.connect(server));
    } catch {
      // An outage is reported by the commands that meet it. Meanwhile the layers above are all the cache there is.
      if (this.line && !this.line.live) this.state.deref()?.announce(EVERYTHING);
    }
  }

  private async connect(server: Server): Promise<void> {
    const line: SubscriberLine = (this.line = { server, live: false, silentBeats: 0 });
    this.beatLater(line);
    try {
      line.subscriber = await server.newSubscriber((cause) => this.lose(line, cause));
      if (this.line !== line) return line.subscriber.close();
      await line.subscriber.subscribe(this.messages.channel, (message) => this.hear(message));
    } catch (cause) {
      return this.lose(line, cause);
    }
    if (this.line !== line) return;
    line.live = true;
    line.silentBeats = 0;
    this.state.deref()?.announce(EVERYTHING);
  }

  private hear(message: string): void {
    const change = this.messages.read(message);
    if (change) this.state.deref()?.changedElsewhere(change);
  }

  private beatLater(line: SubscriberLine): void {
    line.heartbeat = startBackgroundTimer(Math.max(HEARTBEAT, this.link.timeout), () => {
      if (!this.state.deref() || !this.link.client.isOpen()) return this.end(line);
      if (line.live && line.subscriber!.isLeftBehind()) return this.abandon(line);
      if (line.silentBeats++ >= SILENT_BEATS) return this.lose(line, new Error("no answer"));
      if (line.live) line.subscriber!.ping().then(() => (line.silentBeats = 0), ignore);
      this.beatLater(line);
    });
  }

  private lose(line: SubscriberLine, cause: unknown = new Error("connection closed")): void {
    if (this.line !== line) return;
    this.end(line);
    if (line.live) return;
    // Redis has just answered, so others may be changing it. Each failed attempt bounds how stale this node can get.
    this.pause = startBackgroundTimer(RETRY_PAUSE, () => (this.pause = undefined));
    const message =
      `Cannot subscribe to ${this.messages.channel} (${messageOf(cause)}), so the layers above Redis are emptied ` +
      `every second. Allow this client a second connection, and that channel`;
    const state = this.state.deref();
    state?.announce(EVERYTHING);
    state?.reporter.recovered(new CacheError("STORE_FAILED", message, { cause }));
  }

  /** After a failover the old primary still answers, but the changes are made on the new one. */
  private abandon(line: SubscriberLine): void {
    this.end(line);
    this.state.deref()?.announce(EVERYTHING);
  }

  private end(line: SubscriberLine): void {
    this.line = undefined;
    clearTimeout(line.heartbeat);
    line.subscriber?.close();
  }
}
