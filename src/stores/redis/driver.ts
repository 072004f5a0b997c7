import { CacheError } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { ignore, type MaybePromise } from "../../base/task.js";
import { readFrame, readHeader, writeFrame } from "../../codec/frame.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import type { Driver } from "../contract/driver.js";
import type { Entry } from "../contract/entry.js";
import { entryFrom, headerOf, type EntryHeader } from "../contract/entry-header.js";
import type { StoreState } from "../contract/state.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { Lease } from "./lease.js";
import type { Link } from "./link.js";
import { Messages, newNonce } from "./messages.js";
import type { Names } from "./names.js";
import { scan } from "./scan.js";
import * as scripts from "./scripts.js";
import { Subscription } from "./subscription.js";
import { Tags } from "./tags.js";

interface Header extends EntryHeader {
  /** One for each tag. */
  readonly marks?: readonly string[];
}

/** The length of a frame, and its bytes up to the end of its header. */
type Head = [length: number | string, start: Buffer] | null;

/** What a frame turned out to be: a live entry's header, another version's, or dead for this cause. */
type Verdict = Header | "foreign" | Extract<RemovalCause, "expired" | "invalidated" | "damaged">;

export class RedisDriver implements Driver {
  private readonly messages: Messages;
  private readonly tags: Tags;
  private readonly subscription: Subscription;
  private readonly leases = new WeakMap<WriteGuard, Lease>();

  constructor(
    private readonly state: StoreState,
    private readonly link: Link,
    private readonly names: Names,
    private readonly codec: ValueCodec,
  ) {
    this.messages = new Messages(names.channel);
    this.tags = new Tags(link, names, this.messages);
    this.subscription = new Subscription(state, link, this.messages, names.anyKey);
  }

  async read(key: string): Promise<Entry | undefined> {
    const bytes = await this.link.get(this.names.of("entry", key));
    if (bytes === null) return undefined;
    const frame = readFrame<Header>(bytes);
    const judged = this.judge(key, typeof frame === "string" ? frame : frame.header);
    const verdict = judged instanceof Promise ? await judged : judged;
    if (verdict === "foreign") return undefined;
    if (typeof verdict !== "string") return entryFrom(verdict, this.codec.decode((frame as { body: Buffer }).body));
    await this.discard(key, bytes, verdict).catch(ignore);
    if (verdict !== "damaged") return undefined;
    throw new CacheError(
      "DAMAGED_ENTRY",
      `${this.names.of("entry", key)} is damaged and was read as a miss. If this recurs, see what else writes there`,
    );
  }

  async write(key: string, entry: Entry, guard: WriteGuard | undefined): Promise<boolean> {
    const body = this.codec.encode(entry.value);
    const frameWith = (marks: string[]): Buffer =>
      writeFrame({ ...headerOf(key, entry), marks: marks.length > 0 ? marks : undefined }, body);
    const lease = guard && this.leases.get(guard);
    if (!lease) return this.set(key, entry, frameWith);

    const frame = frameWith(await this.tags.marksFor(entry.tags, entry.expiresAt));
    if (entry.tags.length > 0) await lease.catchUpOnTags();
    if (!guard.allows(entry.tags)) return false;
    const life = scripts.lifeUntil(entry.expiresAt);
    const outcome = await lease.spend(frame, () => this.commit(key, lease.ticket, frame, life));
    if (outcome === "overtaken") guard.revoked = true;
    return outcome === "done" && life !== "0";
  }

  remove(key: string): Promise<boolean> {
    return this.removeFor("removed", key);
  }

  removeTagged(tags: readonly string[]): Promise<void> {
    return this.tags.invalidate(tags);
  }

  async removePrefixed(prefix: string): Promise<void> {
    const { link, names } = this;
    const tellOthers = (): Promise<unknown> =>
      link.run(scripts.PUBLISH, [names.anyKey], this.messages.about({ prefix }));
    try {
      // Tickets first and apart, or a load could store its result in a part of the keyspace that was scanned already.
      await scan(link, names, names.pattern("tickets", prefix), (key) =>
        link.run(scripts.UNLINK, [names.of("tickets", key), names.of("lock", key)]),
      );
      await scan(link, names, prefix === "" ? names.pattern() : names.pattern("entry", prefix), async (name, role) => {
        const removed = await link.run(scripts.UNLINK, [names.of(role, name)]);
        if (role === "entry" && Number(removed) === 1) this.state.removed(name, "cleared");
      });
    } catch (error) {
      await tellOthers().catch(ignore);
      throw error;
    }
    await tellOthers();
  }

  async keys(): Promise<string[]> {
    return [...(await this.survey()).keys()];
  }

  /** Removes the dead entries that Redis cannot tell from live ones, and the marks of tags that no entry has. */
  async prune(): Promise<string[]> {
    const { link, names } = this;
    const unused = new Set<string>();
    await scan(link, names, names.pattern("tag"), (tag) => void unused.add(tag));
    const removed: string[] = [];
    const live = await this.survey(async (key, start, cause) => {
      if (await this.discard(key, start, cause)) removed.push(key);
    });
    for (const { tags = [] } of live.values()) for (const tag of tags) unused.delete(tag);
    for (const tag of unused) await link.run(scripts.UNLINK, [names.of("tag", tag)]);
    return removed;
  }

  /** First written, first out: Redis does not tell whom it would evict, and a hit writes nothing down. */
  async evict(count: number): Promise<string[]> {
    if (count === 0) return [];
    const oldestFirst = [...(await this.survey()).values()].sort((a, b) => a.writtenAt - b.writtenAt);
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
    this.link.closeBreaker();
  }

  async destroy(): Promise<void> {
    await this.removePrefixed("");
    await this.close();
  }

  pollIsDue(): boolean {
    return this.subscription.isDue;
  }

  poll(): MaybePromise<void> {
    return this.subscription.ensure();
  }

  claim(guard: WriteGuard, exclusive: boolean): Promise<void> {
    const lease = new Lease(this.link, this.tags, this.names.around(guard.path as string), guard);
    this.leases.set(guard, lease);
    return lease.begin(exclusive);
  }

  confirm(guard: WriteGuard): MaybePromise<void> {
    return this.leases.get(guard)?.confirm();
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    return this.leases.get(guard)?.unlock();
  }

  release(guard: WriteGuard): MaybePromise<void> {
    return this.leases.get(guard)?.release();
  }

  /** One that another node's change overtakes counts as having come just before it. */
  private async set(key: string, entry: Entry, frameWith: (marks: string[]) => Buffer): Promise<boolean> {
    const { link } = this;
    const keys = this.names.around(key);
    const ticket = `set:${newNonce()}`;
    const undo = (): Promise<void> => link.tidy(scripts.RELEASE, keys, [ticket]);
    const [replaces, marks] = await Promise.all([
      link.run<Buffer>(scripts.BEGIN_SET, keys, [ticket], undo),
      this.tags.marksFor(entry.tags, entry.expiresAt),
    ]);
    const life = scripts.lifeUntil(entry.expiresAt);
    return (await this.commit(key, ticket, frameWith(marks), life, replaces)) !== "dropped" && life !== "0";
  }

  private async commit(
    key: string,
    ticket: string,
    frame: Buffer,
    life: string,
    replaces?: Buffer,
  ): Promise<scripts.CommitResult> {
    const args = [ticket, frame, life, ...this.messages.about({ key }), ...(replaces ? [replaces] : [])];
    return scripts.COMMIT_RESULTS[Number(await this.link.run(scripts.COMMIT, this.names.around(key), args))]!;
  }

  private async removeFor(cause: RemovalCause, key: string): Promise<boolean> {
    const head = await this.link.run<Head>(scripts.REMOVE, this.names.around(key), this.messages.about({ key }));
    if (!head) return false;
    const verdict = await this.judge(key, readHeader<Header>(head[1], Number(head[0])));
    if (verdict !== "foreign") this.state.removed(key, typeof verdict === "string" ? verdict : cause);
    return typeof verdict !== "string";
  }

  /** The headers of the live entries. Values stay in Redis. */
  private async survey(
    onDead?: (key: string, start: Buffer, cause: RemovalCause) => Promise<void>,
  ): Promise<Map<string, Header>> {
    const { link, names } = this;
    const live = new Map<string, Header>();
    await scan(link, names, names.pattern("entry"), async (key) => {
      const head = await link.run<Head>(scripts.HEAD, [names.of("entry", key)]);
      if (!head) return;
      const verdict = await this.judge(key, readHeader<Header>(head[1], Number(head[0])));
      if (typeof verdict !== "string") live.set(key, verdict);
      else if (verdict !== "foreign") await onDead?.(key, head[1], verdict);
    });
    return live;
  }

  private judge(key: string, header: Header | "damaged" | "foreign"): MaybePromise<Verdict> {
    if (typeof header === "string") return header;
    if (header.key !== key) return "damaged";
    // Redis expires it too, but a copy in a layer above goes by this clock, and the two must agree.
    if (header.expiresAt !== undefined && header.expiresAt <= Date.now()) return "expired";
    if (!header.tags) return header;
    return this.tags.areIntact(header.tags, header.marks).then((intact) => (intact ? header : "invalidated"));
  }

  private async discard(key: string, start: Buffer, cause: RemovalCause): Promise<boolean> {
    const fingerprint = start.subarray(0, scripts.FINGERPRINT_LENGTH);
    const removed = Number(await this.link.run(scripts.DISCARD, [this.names.of("entry", key)], [fingerprint])) === 1;
    if (removed) this.state.removed(key, cause);
    return removed;
  }
}
