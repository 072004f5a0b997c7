import { CacheError } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { after, all, attempt, ignore, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { writeFrame } from "../../codec/frame.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import type { Driver } from "../contract/driver.js";
import { hasExpired, type Entry } from "../contract/entry.js";
import { entryFrom, headerOf } from "../contract/entry-header.js";
import { Sequencer } from "../contract/sequencer.js";
import type { Sharing } from "../contract/sharing.js";
import type { StoreState } from "../contract/state.js";
import { KEPT, NOT_KEPT, type Written } from "../contract/written.js";
import type { CheckedBackend } from "./backend.js";
import { toBase64 } from "./base64.js";
import { causeOfDeath, ENTRY_PREFIX, parseRow, slotOf, type RowHeader, type Row } from "./rows.js";
import { PIN_PREFIX, TagTokens, TOKEN_PREFIX, tokenKey, type CurrentTokens } from "./tag-tokens.js";

/** Keeps each entry in a key-value backend. */
export class BackendDriver implements Driver {
  readonly sharing: Sharing;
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
    this.sharing = {
      claim() {
        // There are no locks to take. Failing here keeps a load from waiting on a silent backend twice more.
        backend.assertResponsive();
        return {};
      },
      pinTag: (tag) => this.tokens.pin(tag),
      knowsTag: (tag) => this.tokens.isKnown(tag),
    };
  }

  read(key: string): MaybePromise<Entry | undefined> {
    return after(run(this.fetchWithTokens([key])), ([[row], current]) => this.open(key, row, current));
  }

  /** An entry that cannot be read is reported, and is a miss that does not fail the others. */
  readMany(keys: readonly string[]): MaybePromise<(Entry | undefined)[]> {
    return after(run(this.fetchWithTokens(keys)), ([rows, current]) =>
      all(
        keys.map((key, i) =>
          attempt(
            () => this.open(key, rows[i], current),
            (error) => void this.state.reporter.recovered(error, key),
          ),
        ),
      ),
    );
  }

  holdsExpired(key: string): MaybePromise<boolean> {
    return after(this.fetch(slotOf(key)), (row) => typeof row === "object" && causeOfDeath(row.header) === "expired");
  }

  write(key: string, entry: Entry): MaybePromise<Written> {
    return run(this.writeEntry(key, entry));
  }

  remove(key: string): MaybePromise<boolean> {
    return run(this.removeEntry(key));
  }

  removeTagged(tags: readonly string[]): MaybePromise<void> {
    return this.tokens.revoke(tags);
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

  private *fetchWithTokens(keys: readonly string[]): Task<[Row[], CurrentTokens | undefined]> {
    this.backend.assertResponsive();
    const rows = (yield* wait(this.backend.getMany(keys.map(slotOf)))).map(parseRow);
    const tags = rows.flatMap((row) => (typeof row === "object" && row.header.tags) || []);
    return [rows, tags.length > 0 ? yield* wait(this.tokens.read(tags)) : undefined];
  }

  private open(key: string, row: Row, current: CurrentTokens | undefined): MaybePromise<Entry | undefined> {
    if (row === undefined || row === "foreign") return undefined;
    const damaged = row === "damaged" || row.header.key !== key;
    if (!damaged && !causeOfDeath(row.header, current)) return entryFrom(row.header, this.codec.decode(row.body));
    return after(
      attempt(() => this.removeIfDead(slotOf(key)), ignore),
      () => {
        if (!damaged) return undefined;
        throw new CacheError(
          "DAMAGED_ENTRY",
          "An entry is damaged and was read as a miss. Check that the backend keeps long strings whole",
        );
      },
    );
  }

  /** Gives the header of what it found, and why that was removed if it was. */
  private removeIfDead(slot: string): MaybePromise<{ header?: RowHeader; cause?: RemovalCause }> {
    return this.slots.change(slot, () => run(this.examine(slot)));
  }

  private *examine(slot: string): Task<{ header?: RowHeader; cause?: RemovalCause }> {
    const stored = yield* wait(this.fetch(slot));
    const header = typeof stored === "object" ? stored.header : undefined;
    const cause = stored === "damaged" ? stored : header && (yield* this.judge(header));
    if (cause) yield* this.drop(slot, header?.key, cause);
    return { header, cause };
  }

  private *writeEntry(key: string, entry: Entry): Task<Written> {
    const body = this.codec.encode(entry.value);
    if (hasExpired(entry)) {
      yield* this.removeEntry(key);
      return NOT_KEPT;
    }
    try {
      yield* this.store(key, entry, body);
      return KEPT;
    } catch (error) {
      // A full backend still deletes, and a function's older result must not be served in place of the newer.
      if (entry.stamp) yield* wait(attempt(() => run(this.dropIfResponsive(key)), ignore));
      throw error;
    }
  }

  /** The entry is read first, so that listeners hear of its removal. If that fails too, it is removed unread. */
  private *dropIfResponsive(key: string): Task<void> {
    try {
      this.backend.assertResponsive();
      yield* this.removeEntry(key);
    } catch {
      this.backend.assertResponsive();
      yield* wait(this.backend.delete(slotOf(key)));
    }
  }

  private *store(key: string, entry: Entry, body: Uint8Array): Task<void> {
    const tokens = entry.tags.length > 0 ? yield* wait(this.tokens.tokensFor(entry.tags)) : undefined;
    const header: RowHeader = { ...headerOf(key, entry), tokens, serial: this.writes++ };
    const ttl = entry.expiresAt === Infinity ? undefined : Math.max(1, Math.ceil(entry.expiresAt - Date.now()));
    const slot = slotOf(key);
    yield* wait(this.slots.change(slot, () => this.backend.set(slot, toBase64(writeFrame(header, body)), ttl)));
  }

  private *removeEntry(key: string): Task<boolean> {
    const stored = yield* wait(this.fetch(slotOf(key)));
    const wasLive = typeof stored === "object" && !(yield* this.judge(stored.header));
    yield* this.drop(slotOf(key), wasLive ? key : undefined, "removed");
    return wasLive;
  }

  private *removeStartingWith(prefix: string): Task<void> {
    const slots = yield* wait(this.backend.keys());
    for (const slot of slots.filter(isEntrySlot)) {
      const stored = yield* wait(this.fetch(slot));
      const key = typeof stored === "object" ? stored.header.key : undefined;
      if (prefix === "" || key?.startsWith(prefix)) yield* this.drop(slot, key, "cleared");
    }
    if (prefix !== "") return;
    for (const slot of [...slots.filter(isTokenSlot), ...slots.filter(isPinSlot)])
      yield* wait(this.backend.delete(slot));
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

  private *liveHeaders(): Task<RowHeader[]> {
    const headers: RowHeader[] = [];
    for (const slot of new Set((yield* wait(this.backend.keys())).filter(isEntrySlot))) {
      const stored = yield* wait(this.fetch(slot));
      if (typeof stored === "object" && !(yield* this.judge(stored.header))) headers.push(stored.header);
    }
    return headers;
  }

  private fetch(slot: string): MaybePromise<Row> {
    return after(this.backend.get(slot), parseRow);
  }

  private *judge(header: RowHeader): Task<RemovalCause | undefined> {
    return causeOfDeath(header) ?? (header.tags && causeOfDeath(header, yield* wait(this.tokens.read(header.tags))));
  }

  private *drop(slot: string, key: string | undefined, cause: RemovalCause): Task<void> {
    yield* wait(this.backend.delete(slot));
    this.state.removed(key, cause);
  }
}

const startsWith =
  (prefix: string) =>
  (slot: unknown): boolean =>
    typeof slot === "string" && slot.startsWith(prefix);
const isEntrySlot = startsWith(ENTRY_PREFIX);
const isTokenSlot = startsWith(TOKEN_PREFIX);
const isPinSlot = startsWith(PIN_PREFIX);
