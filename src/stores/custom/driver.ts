import { digestText } from "../../base/digest.js";
import { CacheError } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { after, attempt, ignore, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { readFrame, writeFrame, type Unreadable } from "../../codec/frame.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import type { Driver } from "../contract/driver.js";
import { hasExpired, type Entry } from "../contract/entry.js";
import { entryFrom, headerOf, type EntryHeader } from "../contract/entry-header.js";
import { Sequencer } from "../contract/sequencer.js";
import type { StoreState } from "../contract/state.js";
import type { CheckedBackend } from "./backend.js";
import { TagTokens, TOKEN_PREFIX, tokenKey } from "./tag-tokens.js";

/** A digest follows, since backends limit the length of keys, and some ignore case or refuse characters. */
const ENTRY_PREFIX = "memostash-e-";

interface Header extends EntryHeader {
  /** One for each tag. */
  readonly tokens?: readonly string[];
  /** Orders the writes that one store made within a millisecond. */
  readonly serial: number;
}

interface Stored {
  readonly header: Header;
  readonly body: Buffer;
}

/** Keeps each entry in a key-value backend, as a frame in base64. */
export class BackendDriver implements Driver {
  private readonly tokens: TagTokens;
  /** The engine lets a write overtake a read or a prune, whose removal of a dead entry must not hit its successor. */
  private readonly slots = new Sequencer();
  private writes = 0;

  constructor(
    private readonly state: StoreState,
    private readonly backend: CheckedBackend,
    private readonly codec: ValueCodec,
  ) {
    this.tokens = new TagTokens(backend);
  }

  read(key: string): MaybePromise<Entry | undefined> {
    this.backend.assertResponsive();
    return run(this.readEntry(key));
  }

  write(key: string, entry: Entry): MaybePromise<boolean> {
    return run(this.writeEntry(key, entry));
  }

  remove(key: string): MaybePromise<boolean> {
    return run(this.removeEntry(key));
  }

  removeTagged(tags: readonly string[]): MaybePromise<void> {
    return run(this.tokens.revoke(tags));
  }

  removePrefixed(prefix: string): MaybePromise<void> {
    if (prefix === "" && !this.backend.canList) return after(this.backend.clear(), () => undefined);
    return run(this.removeStartingWith(prefix));
  }

  keys(): MaybePromise<string[]> {
    return after(run(this.liveHeaders()), (headers) => headers.map(({ key }) => key));
  }

  prune(): MaybePromise<string[]> {
    return run(this.removeDead());
  }

  evict(count: number): MaybePromise<string[]> {
    return run(this.removeOldest(count));
  }

  close(): MaybePromise<void> {
    return after(this.backend.close(), () => undefined);
  }

  destroy(): MaybePromise<void> {
    return after(this.removePrefixed(""), () => this.close());
  }

  /** There are no locks to take. Failing here keeps a load from waiting on a silent backend twice more. */
  claim(): void {
    this.backend.assertResponsive();
  }

  private *readEntry(key: string): Task<Entry | undefined> {
    const slot = slotOf(key);
    const stored = yield* this.fetch(slot);
    if (stored === undefined || stored === "foreign") return undefined;
    const damaged = stored === "damaged" || stored.header.key !== key;
    if (!damaged && !(yield* this.causeOfDeath(stored.header))) {
      return entryFrom(stored.header, this.codec.decode(stored.body));
    }
    yield* wait(attempt(() => this.removeIfDead(slot), ignore));
    if (!damaged) return undefined;
    throw new CacheError(
      "DAMAGED_ENTRY",
      "An entry is damaged and was read as a miss. Check that the backend keeps long strings whole",
    );
  }

  /** Gives the header of what it found, and why that was removed if it was. */
  private removeIfDead(slot: string): MaybePromise<{ header?: Header; cause?: RemovalCause }> {
    return this.slots.change(slot, () => run(this.examine(slot)));
  }

  private *examine(slot: string): Task<{ header?: Header; cause?: RemovalCause }> {
    const stored = yield* this.fetch(slot);
    const header = typeof stored === "object" ? stored.header : undefined;
    const cause = stored === "damaged" ? stored : header && (yield* this.causeOfDeath(header));
    if (cause) yield* this.drop(slot, header?.key, cause);
    return { header, cause };
  }

  private *writeEntry(key: string, entry: Entry): Task<boolean> {
    const body = this.codec.encode(entry.value);
    if (hasExpired(entry)) {
      yield* this.removeEntry(key);
      return false;
    }
    const tokens = entry.tags.length > 0 ? yield* this.tokens.current(entry.tags) : undefined;
    const header: Header = { ...headerOf(key, entry), tokens, serial: this.writes++ };
    const ttl = entry.expiresAt === Infinity ? undefined : Math.max(1, Math.ceil(entry.expiresAt - Date.now()));
    const slot = slotOf(key);
    yield* wait(
      this.slots.change(slot, () => this.backend.set(slot, writeFrame(header, body).toString("base64"), ttl)),
    );
    return true;
  }

  private *removeEntry(key: string): Task<boolean> {
    const stored = yield* this.fetch(slotOf(key));
    const wasLive = typeof stored === "object" && !(yield* this.causeOfDeath(stored.header));
    yield* this.drop(slotOf(key), wasLive ? key : undefined, "removed");
    return wasLive;
  }

  private *removeStartingWith(prefix: string): Task<void> {
    const slots = yield* wait(this.backend.keys());
    for (const slot of slots.filter(isEntrySlot)) {
      const stored = yield* this.fetch(slot);
      const key = typeof stored === "object" ? stored.header.key : undefined;
      if (prefix === "" || key?.startsWith(prefix)) yield* this.drop(slot, key, "cleared");
    }
    if (prefix === "") for (const slot of slots.filter(isTokenSlot)) yield* wait(this.backend.delete(slot));
  }

  private *removeDead(): Task<string[]> {
    const slots = yield* wait(this.backend.keys());
    const unusedTokens = new Set(slots.filter(isTokenSlot));
    const removed: string[] = [];
    for (const slot of slots.filter(isEntrySlot)) {
      const { header, cause } = yield* wait(this.removeIfDead(slot));
      if (cause === "expired") removed.push(header!.key);
      if (!cause) for (const tag of header?.tags ?? []) unusedTokens.delete(tokenKey(tag));
    }
    for (const slot of unusedTokens) yield* wait(this.backend.delete(slot));
    return removed;
  }

  /** Reads leave no trace in the backend, so the order is that of writing. */
  private *removeOldest(count: number): Task<string[]> {
    const headers = (yield* this.liveHeaders()).sort((a, b) => a.writtenAt - b.writtenAt || a.serial - b.serial);
    const keys = headers.slice(0, count).map(({ key }) => key);
    for (const key of keys) yield* this.drop(slotOf(key), key, "evicted");
    return keys;
  }

  private *liveHeaders(): Task<Header[]> {
    const headers: Header[] = [];
    for (const slot of new Set((yield* wait(this.backend.keys())).filter(isEntrySlot))) {
      const stored = yield* this.fetch(slot);
      if (typeof stored === "object" && !(yield* this.causeOfDeath(stored.header))) headers.push(stored.header);
    }
    return headers;
  }

  private *fetch(slot: string): Task<Stored | Unreadable | undefined> {
    const text = yield* wait(this.backend.get(slot));
    return text === undefined ? undefined : readFrame<Header>(Buffer.from(text, "base64"));
  }

  private *causeOfDeath({ expiresAt = Infinity, tags = [], tokens = [] }: Header): Task<RemovalCause | undefined> {
    if (hasExpired({ expiresAt })) return "expired";
    return (yield* this.tokens.areCurrent(tags, tokens)) ? undefined : "invalidated";
  }

  private *drop(slot: string, key: string | undefined, cause: RemovalCause): Task<void> {
    yield* wait(this.backend.delete(slot));
    this.state.removed(key, cause);
  }
}

function slotOf(key: string): string {
  return ENTRY_PREFIX + digestText(key);
}

const isEntrySlot = (slot: unknown): boolean => typeof slot === "string" && slot.startsWith(ENTRY_PREFIX);
const isTokenSlot = (slot: unknown): boolean => typeof slot === "string" && slot.startsWith(TOKEN_PREFIX);
