import type { Expiring } from "../../eviction/expiry.js";
import type { Tracked } from "../../eviction/policy.js";
import { digestPath, type Path } from "../../paths/path.js";
import { PathIndex } from "../../paths/path-index.js";
import { NO_TAGS, type Entry, type Stamp } from "../contract/entry.js";
import { GuardedKeys } from "../contract/write-guard.js";

const LOADED_AT = Date.now();

/** Unlike a time, the difference of two is mostly a small integer, which V8 need not box once it is told so. */
const unboxed = (span: number): number => ((span | 0) === span ? span | 0 : span);

/** An entry in memory, with its links. Each field costs 8 bytes an entry. */
export class MemoryEntry implements Entry, Tracked, Expiring {
  older: Tracked | undefined = undefined;
  newer: Tracked | undefined = undefined;
  mark = 0;
  expiryPosition = 0;
  /** Absent if it never expires. */
  private readonly life: number | undefined;
  private readonly sinceLoaded: number;

  constructor(
    readonly space: KeySpace,
    readonly path: Path,
    /** As held, which is not always as given out: see `MemoryEntries.entryOf`. */
    readonly value: unknown,
    writtenAt: number,
    expiresAt: number,
    readonly stamp: Stamp | undefined,
    readonly size: number,
  ) {
    const life = expiresAt - writtenAt;
    this.life = life === Infinity ? undefined : unboxed(life);
    this.sinceLoaded = unboxed(writtenAt - LOADED_AT);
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
  constructor(
    private readonly ownTags: readonly string[],
    ...fields: ConstructorParameters<typeof MemoryEntry>
  ) {
    super(...fields);
  }

  override get tags(): readonly string[] {
    return this.ownTags;
  }
}

/**
 * The entries of one memoized function, found by its bare arguments; or, without a prefix, those that were set by
 * string. A function's keys are spelled out as strings only for someone who asks.
 */
export class KeySpace extends GuardedKeys {
  readonly byPath = new PathIndex<MemoryEntry>();
  /** Entries and open guards. The store lists a space only while it has some. */
  users = 0;
  /** Built when someone first looks up one of a function's results by string. */
  private byString: Map<string, MemoryEntry> | undefined = undefined;

  keyString(path: Path): string {
    return this.prefix === undefined ? (path as string) : this.prefix + digestPath(this.prefix, path);
  }

  findByString(key: string): MemoryEntry | undefined {
    this.byString ??= new Map(this.byPath.items().map((held) => [this.keyString(held.path), held]));
    return this.byString.get(key);
  }

  revokeByString(key: string): void {
    for (const { path } of this.latest.items()) if (this.keyString(path) === key) this.revoke(path);
  }

  add(held: MemoryEntry): void {
    this.byPath.set(held);
    this.byString?.set(this.keyString(held.path), held);
  }

  delete(held: MemoryEntry): void {
    this.byPath.delete(held.path);
    this.byString?.delete(this.keyString(held.path));
  }
}
