import type { RemovalCause } from "../../base/events.js";
import { ignore } from "../../base/task.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import { TextMap } from "../../paths/text-map.js";
import type { Driver } from "../contract/driver.js";
import type { Entry } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Written } from "../contract/written.js";
import type { RedisHeader } from "./header.js";
import type { Lessor } from "./lease.js";
import { isMigrating, isOutOfMemory, type Link } from "./link.js";
import { Messages } from "./messages.js";
import type { Names } from "./names.js";
import { EntryReader, type FrameHead } from "./reader.js";
import { Renewals } from "./renewals.js";
import { scan } from "./scan.js";
import { FINGERPRINT_LENGTH, PUBLISH, REMOVE, UNLINK } from "./scripts.js";
import { RedisSharing } from "./sharing.js";
import { Subscription } from "./subscription.js";
import { Tags } from "./tags.js";
import { Writer } from "./writer.js";

export class RedisDriver implements Driver {
  readonly sharing: RedisSharing;
  private readonly messages: Messages;
  private readonly tags: Tags;
  private readonly reader: EntryReader;
  private readonly writer: Writer;
  private readonly subscription: Subscription;

  constructor(
    private readonly state: StoreState,
    private readonly link: Link,
    private readonly names: Names,
    private readonly codec: ValueCodec,
  ) {
    this.messages = new Messages(names.channel);
    this.tags = new Tags(link, names, this.messages);
    this.reader = new EntryReader(state, link, names, this.tags, codec);
    this.writer = new Writer(link, names, this.tags, this.messages);
    this.subscription = new Subscription(state, link, this.messages);
    const holds: Lessor["holds"] = (key, fingerprint) => this.holds(key, fingerprint);
    const lessor = { link, names, log: this.tags.log, renewals: new Renewals(), holds };
    this.sharing = new RedisSharing(lessor, this.tags, this.subscription);
  }

  read(key: string): Promise<Entry | undefined> {
    return this.reader.read(key);
  }

  readMany(keys: readonly string[]): Promise<(Entry | undefined)[]> {
    return this.reader.readMany(keys);
  }

  async write(key: string, entry: Entry, guard: WriteGuard | undefined): Promise<Written> {
    const draft = { key, entry, body: this.codec.encode(entry.value) };
    this.reader.expect(draft.body.length, entry.tags.length > 0);
    const lease = guard && this.sharing.leaseOf(guard);
    try {
      return { kept: await (lease ? this.writer.storeResult(draft, lease, guard) : this.writer.set(draft)) };
    } catch (error) {
      // A full server still removes, and a function's older result must not be served in place of the newer.
      if (entry.stamp && isOutOfMemory(error) && !lease?.foundNoEntry)
        await this.removeFor("evicted", key).catch(ignore);
      throw error;
    }
  }

  remove(key: string): Promise<boolean> {
    return this.removeFor("removed", key);
  }

  removeTagged(tags: readonly string[]): Promise<void> {
    return this.tags.invalidate(tags);
  }

  async removePrefixed(prefix: string): Promise<void> {
    const { link, names } = this;
    const tellOthers = (): Promise<unknown> => link.run(PUBLISH, [names.anyKey], this.messages.about({ prefix }));
    try {
      // Tickets first and apart, or a load could store its result in a part of the keyspace that was scanned already.
      await scan(link, names, names.pattern("tickets", prefix), (key) => this.endLoads(key));
      await scan(link, names, prefix === "" ? names.pattern() : names.pattern("entry", prefix), async (name, role) => {
        const removed = await link.run(UNLINK, [names.of(role, name)]);
        if (role === "entry" && Number(removed) === 1) this.state.removed(name, "cleared");
      });
    } catch (error) {
      await tellOthers().catch(ignore);
      throw error;
    }
    await tellOthers();
  }

  async keys(): Promise<string[]> {
    return (await this.survey()).map(({ key }) => key);
  }

  /** Removes the dead entries that Redis cannot tell from live ones, and the marks of tags that no entry has. */
  async prune(): Promise<string[]> {
    const { link, names } = this;
    const unused = new TextMap<true>();
    await scan(link, names, names.pattern("tag"), (tag) => void unused.set(tag, true));
    const removed: string[] = [];
    const live = await this.survey(async (key, start, cause) => {
      if (await this.reader.discard(key, start, cause)) removed.push(key);
    });
    for (const { tags = [] } of live) for (const tag of tags) unused.delete(tag);
    for (const [tag] of unused) await link.run(UNLINK, [names.of("tag", tag)]);
    return removed;
  }

  /** First written, first out: Redis does not tell whom it would evict, and a hit writes nothing down. */
  async evict(count: number): Promise<string[]> {
    if (count === 0) return [];
    const oldestFirst = (await this.survey()).sort((a, b) => a.writtenAt - b.writtenAt);
    const evicted: string[] = [];
    for (const { key } of oldestFirst) {
      if (evicted.length >= count) break;
      if (await this.removeFor("evicted", key)) evicted.push(key);
      this.state.announce({ key });
    }
    return evicted;
  }

  /** The client is its owner's to close. */
  async close(): Promise<void> {
    await this.subscription.close();
    this.link.closeBreakers();
  }

  async destroy(): Promise<void> {
    await this.removePrefixed("");
    await this.close();
  }

  private async removeFor(cause: RemovalCause, key: string): Promise<boolean> {
    const keys = this.names.around(key);
    const remove = (some: readonly string[]): Promise<FrameHead | null> =>
      this.link.run(REMOVE, some, this.messages.about({ key }), { patience: 0 });
    const head = await remove(keys).catch(async (error: unknown) => {
      if (!isMigrating(error)) throw error;
      await this.endLoads(key);
      return remove([keys[0]]);
    });
    if (!head) return false;
    const verdict = await this.reader.judgeHead(key, head);
    if (verdict !== "foreign") this.state.removed(key, typeof verdict === "string" ? verdict : cause);
    return typeof verdict !== "string";
  }

  /** One key to a command, which a slot takes even while it migrates. */
  private endLoads(key: string): Promise<unknown> {
    const [, tickets, lock] = this.names.around(key);
    return Promise.all([this.link.run(UNLINK, [tickets]), this.link.run(UNLINK, [lock])]);
  }

  private async holds(key: string, fingerprint: Buffer): Promise<boolean> {
    const head = await this.reader.head(key);
    if (!head?.[1].subarray(0, FINGERPRINT_LENGTH).equals(fingerprint)) return false;
    return typeof (await this.reader.judgeHead(key, head)) !== "string";
  }

  /** The headers of the live entries. */
  private async survey(
    onDead?: (key: string, start: Buffer, cause: RemovalCause) => Promise<void>,
  ): Promise<RedisHeader[]> {
    const { link, names, reader } = this;
    const live = new TextMap<RedisHeader>();
    await scan(link, names, names.pattern("entry"), async (key) => {
      const head = await reader.head(key);
      if (!head) return;
      const verdict = await reader.judgeHead(key, head);
      if (typeof verdict !== "string") live.set(key, verdict);
      else if (verdict !== "foreign") await onDead?.(key, head[1], verdict);
    });
    return Array.from(live, ([, header]) => header);
  }
}
