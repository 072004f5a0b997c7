import { mustBe } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { ExpiryQueue } from "../../eviction/expiry.js";
import type { Limits, Policy } from "../../eviction/policy.js";
import { FifoQueue, LruQueue } from "../../eviction/queue.js";
import { TinyLfu } from "../../eviction/tinylfu.js";
import { isList, type Path, type Token } from "../../paths/path.js";
import { TextMap } from "../../paths/text-map.js";
import { deepCopy } from "../../values/copy.js";
import { estimateOverhead, estimateSize, RECEIVER_OVERHEAD } from "../../values/size-estimate.js";
import { entryWith, hasExpired, type Entry } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import { MemoryEntry, KeySpace, TaggedEntry } from "./key-space.js";
import { mayReach, WeakResult } from "./weak-result.js";

export interface MemorySettings extends Limits {
  readonly evict: "lru" | "fifo" | "tinylfu";
  readonly sizeOf: ((value: unknown) => number) | undefined;
  readonly clone: boolean;
}

/** Everything that one memory store holds, kept within its limits. */
export class MemoryEntries {
  readonly policy: Policy<MemoryEntry>;
  readonly strings = new KeySpace();
  /** The functions' spaces that are in use, by prefix. */
  readonly spaces = new Map<string, KeySpace>();
  count = 0;
  /** Some key that was set by string has the form of a result's. Until then no result's key is byString to look for it. */
  mayShadowResults = false;
  private bytes = 0;
  private readonly expiry = new ExpiryQueue<MemoryEntry>();
  private readonly byTag = new TextMap<Set<MemoryEntry>>();

  constructor(
    readonly state: StoreState,
    readonly settings: MemorySettings,
  ) {
    const { evict } = settings;
    this.policy =
      evict === "tinylfu" ? new TinyLfu(settings, hashOf) : evict === "fifo" ? new FifoQueue() : new LruQueue();
  }

  /** What a reader gets of `held`. An expired one is removed. */
  entryOf(held: MemoryEntry | undefined, use: boolean): Entry | undefined {
    if (held === undefined) return undefined;
    const kept = held.value;
    if (hasExpired(held) || (kept instanceof WeakResult && !kept.alive)) return void this.drop(held, "expired");
    if (use) this.policy.touch(held);
    const value = kept instanceof WeakResult ? kept.value : kept;
    if (this.settings.clone) return entryWith(held, deepCopy(value));
    return value === kept ? held : entryWith(held, value);
  }

  /** Stores `entry` and makes room for it. `owner` is the instance whose method computed it. */
  put(space: KeySpace, path: Path, entry: Entry, owner?: object): boolean {
    const { maxN, maxSize, clone } = this.settings;
    const { writtenAt, expiresAt, tags, stamp } = entry;
    // The user's code may throw or use this store, so it runs before anything is touched.
    const size = this.measure(space, path, entry, owner);
    let value = clone ? deepCopy(entry.value) : entry.value;
    if (owner !== undefined && mayReach(value, owner)) value = new WeakResult(owner, value);

    const older = space.byPath.get(path);
    if (size > maxSize || maxN === 0 || hasExpired(entry)) {
      if (older !== undefined) this.drop(older, "removed");
      return false;
    }
    this.retain(space);
    if (older !== undefined) this.unlink(older);
    const held =
      tags.length === 0
        ? new MemoryEntry(space, path, value, writtenAt, expiresAt, stamp, size)
        : new TaggedEntry(tags, space, path, value, writtenAt, expiresAt, stamp, size);
    space.add(held);
    this.policy.add(held);
    this.expiry.add(held);
    for (const tag of tags) this.byTag.set(tag, (this.byTag.get(tag) ?? new Set<MemoryEntry>()).add(held));
    this.count++;
    this.bytes += size;

    this.dropExpired();
    while (this.count > maxN || (this.bytes > maxSize && this.count > 1)) this.drop(this.policy.victim()!, "evicted");
    return true;
  }

  drop(held: MemoryEntry, cause: RemovalCause): void {
    this.unlink(held);
    this.state.removed(this.state.reporter.observed ? held.space.keyString(held.path) : undefined, cause);
  }

  dropAll(entries: Iterable<MemoryEntry>, cause: RemovalCause): void {
    // A listener may change the store on the way, hence the copy and the check.
    for (const held of [...entries]) if (held.space.byPath.get(held.path) === held) this.drop(held, cause);
  }

  dropTagged(tag: string): void {
    this.dropAll(this.byTag.get(tag) ?? [], "invalidated");
  }

  dropExpired(dropped?: MemoryEntry[]): void {
    for (let held = this.expiry.due(); held !== undefined; held = this.expiry.due()) {
      dropped?.push(held);
      this.drop(held, "expired");
    }
  }

  retain(space: KeySpace): void {
    if (space.users++ === 0 && space.prefix !== undefined) this.spaces.set(space.prefix, space);
  }

  release(space: KeySpace): void {
    if (--space.users === 0 && space.prefix !== undefined) this.spaces.delete(space.prefix);
  }

  private unlink(held: MemoryEntry): void {
    held.space.delete(held);
    this.release(held.space);
    this.policy.remove(held);
    // A dead entry in the old generation would keep all its successors alive through each minor collection.
    held.older = held.newer = undefined;
    this.expiry.remove(held);
    for (const tag of held.tags) {
      const tagged = this.byTag.get(tag)!;
      tagged.delete(held);
      if (tagged.size === 0) this.byTag.delete(tag);
    }
    this.bytes = --this.count === 0 ? 0 : this.bytes - held.size;
  }

  private measure(space: KeySpace, path: Path, { value, tags }: Entry, owner: object | undefined): number {
    const { sizeOf, maxSize } = this.settings;
    if (maxSize === Infinity) return 0;
    // A receiver's first entry pays for it. The one user that its space may have by then is that entry's load.
    const first = owner !== undefined && space.users <= 1 ? RECEIVER_OVERHEAD : 0;
    if (!sizeOf) return first + estimateOverhead(path, tags) + estimateSize(value, owner);
    const size = sizeOf(value);
    if (typeof size === "number" && size >= 0) return size;
    throw mustBe("The result of sizeOf", "a number of bytes, 0 or more", size);
  }
}

/** FNV-1a over the entry's key. It only feeds a frequency sketch, so a collision costs accuracy and nothing else. */
function hashOf({ space, path }: MemoryEntry): number {
  let hash = 0x811c9dc5;
  const mix = (token: Token): void => {
    const text = String(token);
    for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
    hash = Math.imul(hash ^ 0xffff, 0x01000193);
  };
  mix(space.prefix);
  if (isList(path)) path.forEach(mix);
  else mix(path);
  return hash;
}
