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
interface Session {
  readonly server: Server;
  subscriber?: Subscriber;
  live: boolean;
  silentBeats: number;
  heartbeat?: Timer;
}

export class Subscription {
  /** Weak, or the connection would keep alive a store that nobody can use any more. */
  private readonly state: WeakRef<StoreState>;
  private session: Session | undefined = undefined;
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
    if (this.session) return this.session.live && this.session.subscriber!.isLeftBehind();
    return this.pause === undefined && !this.link.isDown;
  }

  ensure(): MaybePromise<void> {
    if (!this.isDue) return;
    return (this.starting ??= this.start().finally(() => (this.starting = undefined)));
  }

  /** Resolves once all that its server has published so far is heard, since the answer to a PING comes after that. */
  catchUp(): MaybePromise<void> {
    if (!this.session?.live) return;
    return this.pings.share(async () => {
      const { session } = this;
      if (session?.live) await this.link.aside(session.server, () => session.subscriber!.ping());
    });
  }

  async close(): Promise<void> {
    await this.starting;
    if (this.session) this.end(this.session);
    clearTimeout(this.pause);
    this.pause = undefined;
  }

  private async start(): Promise<void> {
    const { link } = this;
    if (this.session) this.abandon(this.session);
    try {
      // In a Cluster every node hears every message.
      const servers = (await link.primaries()).filter((server) => !link.isSilent(server));
      const server = servers[Math.floor(Math.random() * servers.length)];
      if (!server) return;
      await link.send(server, "ping");
      await link.aside(server, () => this.connect(server));
    } catch {
      // An outage is reported by the commands that meet it. Meanwhile the layers above are all the cache there is.
      if (this.session && !this.session.live) this.state.deref()?.announce(EVERYTHING);
    }
  }

  private async connect(server: Server): Promise<void> {
    const session: Session = (this.session = { server, live: false, silentBeats: 0 });
    this.beatLater(session);
    try {
      session.subscriber = await server.newSubscriber((cause) => this.lose(session, cause));
      if (this.session !== session) return session.subscriber.close();
      await session.subscriber.subscribe(this.messages.channel, (message) => this.hear(message));
    } catch (cause) {
      return this.lose(session, cause);
    }
    if (this.session !== session) return;
    session.live = true;
    session.silentBeats = 0;
    this.state.deref()?.announce(EVERYTHING);
  }

  private hear(message: string): void {
    const change = this.messages.read(message);
    if (change) this.state.deref()?.changedElsewhere(change);
  }

  private beatLater(session: Session): void {
    session.heartbeat = startBackgroundTimer(Math.max(HEARTBEAT, this.link.timeout), () => {
      if (!this.state.deref() || !this.link.client.isOpen()) return this.end(session);
      if (session.live && session.subscriber!.isLeftBehind()) return this.abandon(session);
      if (session.silentBeats++ >= SILENT_BEATS) return this.lose(session, new Error("no answer"));
      if (session.live) session.subscriber!.ping().then(() => (session.silentBeats = 0), ignore);
      this.beatLater(session);
    });
  }

  private lose(session: Session, cause: unknown = new Error("connection closed")): void {
    if (this.session !== session) return;
    this.end(session);
    if (session.live) return;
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
  private abandon(session: Session): void {
    this.end(session);
    this.state.deref()?.announce(EVERYTHING);
  }

  private end(session: Session): void {
    this.session = undefined;
    clearTimeout(session.heartbeat);
    session.subscriber?.close();
  }
}
