import type { Expiring } from "../../eviction/expiry.js";
import type { Tracked } from "../../eviction/policy.js";
import { unpacked } from "../../paths/packed.js";
import { PackedIndex } from "../../paths/packed-index.js";
import { keyStringOf, type Path } from "../../paths/path.js";
import { isWithin, NO_TAGS, unboxed, type Entry, type Life, type Stamp } from "../contract/entry.js";
import { GuardedKeys } from "../contract/write-guard.js";

const LOADED_AT = Date.now();

/**
 * An entry in memory, with its links. Each field costs 8 bytes an entry. It is emptied when it leaves the store, and an
 * evicted result's is used again for another key, so it must not be kept past other code's turn. Only one that was set
 * by string is never used again.
 */
export class MemoryEntry implements Entry, Tracked, Expiring {
  // Those that a hit reads come first, where they mostly share a line of the processor's cache.
  older: Tracked | undefined = undefined;
  newer: Tracked | undefined = undefined;
  /** As held, which is not always as given out: see `MemoryEntries.entryOf`. */
  value: unknown = undefined;
  stamp: Stamp | undefined = undefined;
  private life: Life = undefined;
  private sinceLoaded = 0;
  /** Absent once it has left the store. */
  space: KeySpace | undefined = undefined;
  path: Path = undefined;
  size = 0;
  mark = 0;
  expiryPosition = 0;

  hold(space: KeySpace, path: Path, value: unknown, stamp: Stamp | undefined, size: number): void {
    this.space = space;
    this.path = path;
    this.value = value;
    this.stamp = stamp;
    this.size = size;
  }

  setTimes(writtenAt: number, life: Life): void {
    this.life = life;
    this.sinceLoaded = unboxed(writtenAt - LOADED_AT);
  }

  /** Whether it has neither expired nor reached the age of `limit`. `now` spares a second look at the clock. */
  isYoungerThan(limit: Life, now?: number): boolean {
    const { life } = this;
    return (life === undefined && limit === undefined) || isWithin(LOADED_AT + this.sinceLoaded, life, limit, now);
  }

  get promised(): boolean {
    return this.stamp!.promised;
  }

  get key(): string {
    return this.space!.keyString(this.path);
  }

  get writtenAt(): number {
    return LOADED_AT + this.sinceLoaded;
  }

  get tags(): readonly string[] {
    return NO_TAGS;
  }

  get expiresAt(): number {
    return this.life === undefined ? Infinity : this.writtenAt + this.life;
  }
}

/** Most entries have no tags, and are spared the field. */
export class TaggedEntry extends MemoryEntry {
  constructor(private readonly ownTags: readonly string[]) {
    super();
  }

  override get tags(): readonly string[] {
    return this.ownTags;
  }
}

/**
 * The entries of one memoized function, found by their packed paths; or, without a prefix, those that were set by
 * string. A function's keys are spelled out as strings only for someone who asks.
 */
export class KeySpace extends GuardedKeys {
  readonly byPath = new PackedIndex<MemoryEntry>();
  /** Entries and open guards. The store lists a space only while it has some. */
  users = 0;
  /** Built when someone first looks up one of a function's results by string. */
  private byString: Map<string, MemoryEntry> | undefined = undefined;

  keyString(path: Path): string {
    return this.prefix === undefined ? (path as string) : keyStringOf(this.prefix, unpacked(path));
  }

  findByString(key: string): MemoryEntry | undefined {
    this.byString ??= new Map(this.byPath.items().map((held) => [held.key, held]));
    return this.byString.get(key);
  }

  revokeByString(key: string): void {
    for (const { path } of this.latest.items()) if (this.keyString(path) === key) this.revoke(path);
  }

  // These two spell the key out first, so that a stack overflow cannot come between the changes to the two indexes.
  add(held: MemoryEntry): void {
    const key = this.byString && held.key;
    this.byPath.set(held);
    this.byString?.set(key!, held);
  }

  delete(held: MemoryEntry): void {
    const key = this.byString && held.key;
    this.byPath.delete(held.path);
    this.byString?.delete(key!);
  }
}
