import { CacheError } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { after, ignore, isThenable, type MaybePromise } from "../../base/task.js";
import { readFrame, readHeader, type Unreadable } from "../../codec/frame.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import { hasExpired, type Entry } from "../contract/entry.js";
import { entryFrom } from "../contract/entry-header.js";
import type { StoreState } from "../contract/state.js";
import { GET } from "./command.js";
import type { RedisHeader } from "./header.js";
import type { Link, ReadTerms } from "./link.js";
import type { Names } from "./names.js";
import { DISCARD, FINGERPRINT_LENGTH, HEAD } from "./scripts.js";
import { BROKEN, INTACT, READ_WITH_MARKS } from "./tag-scripts.js";
import type { Tags } from "./tags.js";

/** The length of a frame, and its bytes up to the end of its header. */
export type FrameHead = [length: number | string, start: Buffer];

/** What a frame turned out to be: a live entry's header, another version's, or dead for this cause. */
export type Verdict = RedisHeader | "foreign" | Extract<RemovalCause, "expired" | "invalidated" | "damaged">;

/** A frame, and whether its marks are intact if Redis has checked them. */
interface CheckedFrame {
  readonly frame: Buffer | null;
  readonly intact: boolean | undefined;
}

type Fetched = Buffer | null | CheckedFrame;

/** How much of the running mean of sizes each entry makes up. */
const SHARE_OF_MEAN = 1 / 16;

/** Fetches entries, and tells the live from the dead. */
export class EntryReader {
  /** A script can check tags in the same round trip, but a plain GET is cheaper. The entries so far decide. */
  private met: "nothing" | "no tags" | "tags" = "nothing";
  /** In bytes. A merged reply shows no progress until it is whole, so large entries are fetched fewer at a time. */
  private meanSize = 0;

  constructor(
    private readonly state: StoreState,
    private readonly link: Link,
    private readonly names: Names,
    private readonly tags: Tags,
    private readonly codec: ValueCodec,
  ) {}

  /** Notes an entry that was read or is being written, as a sample of those to come. */
  expect(size: number, tagged: boolean): void {
    this.meanSize += (size - this.meanSize) * (this.meanSize === 0 ? 1 : SHARE_OF_MEAN);
    if (this.met !== "tags") this.met = tagged ? "tags" : "no tags";
  }

  async read(key: string): Promise<Entry | undefined> {
    return this.open(key, (await this.fetch([key]))[0]!);
  }

  /** An entry that cannot be read is reported, and is a miss that does not fail the others. */
  async readMany(keys: readonly string[]): Promise<(Entry | undefined)[]> {
    const fetched = await this.fetch(keys);
    const entries = new Array<Entry | undefined>(keys.length).fill(undefined);
    const pending: Promise<unknown>[] = [];
    keys.forEach((key, i) => {
      const report = (error: unknown): void => this.state.reporter.recovered(error, key);
      try {
        const entry = this.open(key, fetched[i]!);
        if (isThenable(entry)) pending.push(entry.then((opened) => (entries[i] = opened), report));
        else entries[i] = entry;
      } catch (error) {
        report(error);
      }
    });
    await Promise.all(pending);
    return entries;
  }

  /** The value stays in Redis. */
  head(key: string): Promise<FrameHead | null> {
    return this.link.run(HEAD, [this.names.of("entry", key)]);
  }

  judgeHead(key: string, [length, start]: FrameHead): MaybePromise<Verdict> {
    return this.judge(key, readHeader<RedisHeader>(start, Number(length)), undefined);
  }

  /** Removes the dead entry whose frame has this `start`, unless another has taken its place. */
  async discard(key: string, start: Buffer, cause: RemovalCause): Promise<boolean> {
    const fingerprint = start.subarray(0, FINGERPRINT_LENGTH);
    const removed = Number(await this.link.run(DISCARD, [this.names.of("entry", key)], [fingerprint])) === 1;
    if (removed) this.state.removed(key, cause);
    return removed;
  }

  private fetch(keys: readonly string[]): Promise<Fetched[]> {
    const { link, names } = this;
    const { keyspace } = link;
    keyspace.explore();
    const entryKeys = keys.map((key) => names.of("entry", key));
    const script = this.met === "no tags" || !keyspace.mayBeWhole ? GET : READ_WITH_MARKS;
    return link.readInParts(script, entryKeys, this.meanSize, (part, terms) => {
      const get = (): Promise<Fetched[]> => link.run(GET, part, [], terms);
      if (script === GET) return get();
      const checked = this.fetchChecked(part, terms);
      // Until the trial is over, it is not even known that this user may run scripts.
      return keyspace.isWhole ? checked : checked.catch(get);
    });
  }

  private fetchChecked(keys: readonly string[], terms: ReadTerms): Promise<CheckedFrame[]> {
    const { link, names } = this;
    const reply = link.run<[Buffer, ...(Buffer | null)[]]>(READ_WITH_MARKS, keys, [names.startInRedis], terms);
    return reply.then(([letters, ...frames]) => {
      const verdicts = letters.toString();
      // A mark that the script did not find may be on another server, unless the keyspace has proved to be whole.
      return frames.map((frame, i) => ({
        frame,
        intact: verdicts[i] === INTACT ? true : verdicts[i] === BROKEN && link.keyspace.isWhole ? false : undefined,
      }));
    });
  }

  private open(key: string, fetched: Fetched): MaybePromise<Entry | undefined> {
    const checked = fetched !== null && !(fetched instanceof Uint8Array);
    const bytes = checked ? fetched.frame : fetched;
    if (bytes === null) return undefined;
    const frame = readFrame<RedisHeader>(bytes);
    if (typeof frame === "string") return this.miss(key, bytes, frame);
    this.expect(bytes.length, frame.header.tags !== undefined);
    return after(this.judge(key, frame.header, checked ? fetched.intact : undefined), (verdict) =>
      typeof verdict === "string" ? this.miss(key, bytes, verdict) : entryFrom(verdict, this.codec.decode(frame.body)),
    );
  }

  private miss(key: string, bytes: Buffer, verdict: Exclude<Verdict, RedisHeader>): MaybePromise<undefined> {
    if (verdict === "foreign") return undefined;
    const discarded = this.discard(key, bytes, verdict).then(ignore, ignore);
    // The usual miss of a tagged entry. Its removal travels with whatever the call sends next.
    if (verdict === "invalidated") return undefined;
    if (verdict === "expired") return discarded;
    return discarded.then(() => {
      throw new CacheError(
        "DAMAGED_ENTRY",
        `${this.names.of("entry", key)} is damaged and was read as a miss. If this recurs, see what else writes there`,
      );
    });
  }

  private judge(key: string, header: RedisHeader | Unreadable, intact: boolean | undefined): MaybePromise<Verdict> {
    if (typeof header === "string") return header;
    if (header.key !== key) return "damaged";
    // Redis expires it too, but a copy in a layer above goes by this clock, and the two must agree.
    if (header.expiresAt !== undefined && hasExpired(header as RedisHeader & { expiresAt: number })) return "expired";
    if (!header.tags) return header;
    return after(intact ?? this.tags.areIntact(header.tags, header.marks), (live) => (live ? header : "invalidated"));
  }
}
