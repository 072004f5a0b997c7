import { mustBe } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { ExpiryQueue } from "../../eviction/expiry.js";
import type { Limits, Policy } from "../../eviction/policy.js";
import { FifoQueue, LruQueue } from "../../eviction/queue.js";
import { TinyLfu } from "../../eviction/tinylfu.js";
import type { Path } from "../../paths/path.js";
import { hashPath } from "../../paths/path-hash.js";
import { deepCopy } from "../../values/copy.js";
import { detached, detachedAlike, detachedPath } from "../../values/detach.js";
import { isObject } from "../../values/kinds.js";
import {
  estimateOverhead,
  estimateSize,
  Footprint,
  RECEIVER_OVERHEAD,
  sizeOfPrimitive,
} from "../../values/size-estimate.js";
import { entryWith, hasExpired, lifeFrom, NO_TAGS, type Entry, type Template } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { KEPT, NOT_KEPT, refuseTooLarge, type Written } from "../contract/written.js";
import { BufferPools } from "./buffer-pools.js";
import { adjustClaim, budgetFor, SURELY_AVAILABLE, type Tenant } from "./heap-budget.js";
import { KeySpace, MemoryEntry, TaggedEntry } from "./key-space.js";
import { TagIndex } from "./tag-index.js";
import { HAS_WEAK_REFERENCES, mayReach, WeakResult } from "./weak-result.js";

export interface MemorySettings extends Limits {
  readonly evict: "lru" | "fifo" | "tinylfu";
  readonly sizeOf: ((value: unknown) => number) | undefined;
  readonly clone: boolean;
  /** It was given no `maxSize`, and shares a part of the heap with all such stores. */
  readonly sharesHeap: boolean;
}

/** A store that evicts less often than once in so many hits spends more on a key to make its hits quicker. */
const HITS_PER_EVICTION = 8;

/**
 * Everything that one memory store holds, kept within its limits.
 *
 * In a deep recursion the stack can overflow between any two steps of a write. So an entry joins the policy first and
 * its space's index last, and leaves them in the opposite order. From those two, `mend` can work out all the rest.
 */
export class MemoryEntries implements Tenant {
  readonly policy: Policy<MemoryEntry>;
  readonly strings = new KeySpace();
  /** The functions' spaces that are in use, by prefix. */
  readonly spaces = new Map<string, KeySpace>();
  count = 0;
  /** How many entries it has ever taken. */
  writes = 0;
  /** Some key that was set by string has the form of a result's. Until then no result's key is spelled out to look for it. */
  mayShadowResults = false;
  claimed = 0;
  private entryBytes = 0;
  /** In bytes, of an entry that `add` may take. 0 if the settings ask for more than it does. */
  private readonly largestAdded: number;
  private evictions = 0;
  /** The latest to be evicted. What a write allocates pushes entries out of the processor's cache. */
  private spare: MemoryEntry | undefined = undefined;
  private pools: BufferPools<MemoryEntry> | undefined = undefined;
  /** Frees the results of an instance that was collected. */
  private orphans: FinalizationRegistry<KeySpace> | undefined = undefined;
  private expiry = new ExpiryQueue<MemoryEntry>();
  private byTag = new TagIndex<MemoryEntry>();
  /** True during the steps of a change, which call no code of the user's. If it is found true, a change was cut short. */
  private isTorn = false;

  constructor(
    readonly state: StoreState,
    readonly settings: MemorySettings,
  ) {
    const { evict } = settings;
    const isPlain = evict === "lru" && !settings.sizeOf && settings.maxN > 0 && state.maxAge === Infinity;
    this.largestAdded = isPlain ? Math.min(settings.maxSize, SURELY_AVAILABLE) : 0;
    const hashOf = ({ space, path }: MemoryEntry): number => hashPath(space!.prefix, path);
    this.policy =
      evict === "tinylfu" ? new TinyLfu(settings, hashOf) : evict === "fifo" ? new FifoQueue() : new LruQueue();
  }

  get bytes(): number {
    return this.pools === undefined ? this.entryBytes : this.entryBytes + this.pools.bytes;
  }

  get uses(): number {
    return this.state.reporter.hits + this.state.sets;
  }

  /** Whether `held` is an entry that can still be read. One that cannot is removed. */
  isLive(held: MemoryEntry | undefined): held is MemoryEntry {
    if (held === undefined) return false;
    const isLive = !hasExpired(held) && !(held.value instanceof WeakResult && !held.value.open());
    if (!isLive) this.drop(held, "expired");
    return isLive;
  }

  /** What a reader gets of `held`. */
  entryOf(held: MemoryEntry | undefined, use: boolean): Entry | undefined {
    if (!this.isLive(held)) return undefined;
    if (use) this.policy.touch(held);
    const value = held.value instanceof WeakResult ? held.value.open()!.value : held.value;
    const entry = entryWith(held, value);
    return this.settings.clone ? entryWith(entry, deepCopy(value, undefined, this.state.definitions)) : entry;
  }

  /**
   * Stores `entry` and makes room for it. `owner` is the instance whose method computed it. A `tentative` writer knows
   * that the key has no entry, and if it is refused will write again in full.
   */
  put(space: KeySpace, path: Path, entry: Entry, guard?: WriteGuard, owner?: object, tentative = false): Written {
    const { writes } = this;
    const { maxN, maxSize, clone, sizeOf, sharesHeap } = this.settings;
    const { writtenAt, expiresAt, tags, stamp } = entry;
    // The user's code may throw or use this store, so it runs before anything is touched.
    const value = clone ? deepCopy(entry.value, undefined, this.state.definitions) : entry.value;
    const weakOwner = HAS_WEAK_REFERENCES ? owner : undefined;
    const footprint =
      isObject(value) && !sizeOf && maxSize !== Infinity ? new Footprint(value, weakOwner, maxSize) : undefined;
    // A receiver's first entry pays for it. The one user that its space may have by then is that entry's guard.
    const size = this.measure(path, entry, footprint, owner !== undefined && space.users <= (guard ? 1 : 0));
    const isWeak = weakOwner !== undefined && mayReach(value, weakOwner);

    if (this.isTorn) this.dropExpired();
    const older = tentative && writes === this.writes ? undefined : space.byPath.get(path);
    const room = sharesHeap ? Math.min(budgetFor(size), maxSize) : maxSize;
    const isWanted = maxN > 0 && !hasExpired(entry);
    if (size > room || !isWanted) {
      if (older !== undefined) this.drop(older, "removed");
      return isWanted && !tentative ? refuseTooLarge(this.state.reporter, space.keyString(path), size, room) : NOT_KEPT;
    }
    const kept = isWeak ? new WeakResult(weakOwner, value) : valueToKeep(value);
    path = this.pathToKeep(path);

    this.retain(space, weakOwner);
    if (older !== undefined) this.unlink(older);
    const held = tags.length === 0 ? this.blankEntry() : new TaggedEntry(detachedPath(tags, detached));
    held.hold(space, path, kept, stamp, size);
    held.setTimes(writtenAt, lifeFrom(expiresAt - writtenAt));
    this.link(held);
    if (footprint?.pools) (this.pools ??= new BufferPools()).add(held, footprint);

    this.makeRoom();
    if (sharesHeap) adjustClaim(this);
    return KEPT;
  }

  /**
   * `put` cut down to what most misses of a cheap function bring, with nobody listening: a new key, a primitive, no end
   * and no tags. Gives false, and does nothing, for anything else.
   */
  add(space: KeySpace, path: Path, value: unknown, now: number, { life, tags, stamp }: Template): boolean {
    if (typeof value === "object" || life !== undefined || tags !== NO_TAGS || this.mayShadowResults) return false;
    const size = estimateOverhead(path, NO_TAGS) + sizeOfPrimitive(value);
    if (size > this.largestAdded || !this.expiry.isEmpty || this.isTorn) return false;
    const { policy, state, settings } = this;
    const victim = this.count >= settings.maxN ? policy.victim() : undefined;
    // A victim gives up its place where it is, which is right only if it is in no other index than its successor.
    if (victim !== undefined && (victim.space !== space || victim.tags !== NO_TAGS || this.pools !== undefined))
      return false;
    path = this.pathToKeep(path);
    value = valueToKeep(value);

    const held = victim ?? this.blankEntry();
    this.isTorn = true;
    if (victim === undefined) {
      this.retain((held.space = space));
      policy.add(held);
      this.count++;
    } else {
      space.delete(victim);
      policy.touch(victim);
      this.evictions++;
      state.removed(undefined, "evicted");
      this.entryBytes -= victim.size;
    }
    held.hold(space, path, value, stamp, size);
    held.setTimes(now, undefined);
    space.add(held);
    this.entryBytes += size;
    this.writes++;
    state.sets++;
    if (this.bytes > settings.maxSize) this.makeRoom();
    else this.isTorn = false;
    if (settings.sharesHeap) adjustClaim(this);
    return true;
  }

  evictDownTo(bytes: number, fewestEntries: number): void {
    while (this.count > this.settings.maxN || (this.bytes > bytes && this.count > fewestEntries)) {
      this.evictions++;
      const victim = this.policy.victim()!;
      const isReusable = victim.space !== this.strings && victim.tags === NO_TAGS;
      this.drop(victim, "evicted");
      if (isReusable) this.spare = victim;
    }
  }

  /** Whether there was a live entry to remove. */
  remove(held: MemoryEntry | undefined): boolean {
    const isLive = this.isLive(held);
    if (isLive) this.drop(held, "removed");
    return isLive;
  }

  drop(held: MemoryEntry, cause: RemovalCause): void {
    this.state.removed(this.takeOut(held), cause);
  }

  /** All have left before a listener hears of the first, as it may change the store. */
  dropAll(entries: Iterable<MemoryEntry>, cause: RemovalCause): void {
    for (const key of [...entries].map((held) => this.takeOut(held))) this.state.removed(key, cause);
  }

  dropTagged(tag: string): void {
    if (this.isTorn) this.mend();
    this.dropAll(this.byTag.get(tag), "invalidated");
  }

  /** Comes before every count or listing, so it also finishes a write that a stack overflow has cut short. */
  dropExpired(keys?: string[]): void {
    if (this.isTorn) {
      this.mend();
      this.makeRoom(keys);
    }
    for (let held = this.expiry.due(); held !== undefined; held = this.expiry.due()) {
      keys?.push(held.key);
      this.drop(held, "expired");
    }
  }

  /** An instance is watched only while its space is in use: a registry lets go of nothing while a loop is running. */
  retain(space: KeySpace, owner?: object): void {
    if (space.users++ > 0 || space.prefix === undefined) return;
    this.spaces.set(space.prefix, space);
    if (owner === undefined || !HAS_WEAK_REFERENCES) return;
    this.orphans ??= new FinalizationRegistry((orphan) => this.dropAll(orphan.byPath.items(), "expired"));
    this.orphans.register(owner, space, space);
  }

  release(space: KeySpace): void {
    if (--space.users > 0 || space.prefix === undefined) return;
    this.spaces.delete(space.prefix);
    this.orphans?.unregister(space);
  }

  private blankEntry(): MemoryEntry {
    const { spare } = this;
    this.spare = undefined;
    return spare ?? new MemoryEntry();
  }

  private pathToKeep(path: Path): Path {
    const isReadOften = this.evictions * HITS_PER_EVICTION <= this.state.reporter.hits;
    return detachedPath(path, isReadOften ? detachedAlike : detached);
  }

  /** `makeRoom` must follow. */
  private link(held: MemoryEntry): void {
    this.isTorn = true;
    this.policy.add(held);
    this.track(held);
    held.space!.add(held);
    this.writes++;
  }

  /** The last step of a write. Listeners hear of what it removes, and may use the store. */
  private makeRoom(expiredKeys?: string[]): void {
    this.isTorn = false;
    try {
      this.dropExpired(expiredKeys);
      this.evictDownTo(this.settings.maxSize, 1);
    } catch (error) {
      this.isTorn = true;
      throw error;
    }
  }

  private track(held: MemoryEntry): void {
    this.expiry.add(held);
    if (held.tags !== NO_TAGS) this.byTag.add(held);
    this.count++;
    this.entryBytes += held.size;
  }

  /** Counts the policy's entries anew, and forgets one that is not in its space's index: it was half added or removed. */
  private mend(): void {
    this.expiry = new ExpiryQueue();
    this.byTag = new TagIndex();
    this.count = this.entryBytes = 0;
    for (const held of [...this.policy.items()]) {
      this.track(held);
      if (held.space!.byPath.get(held.path) !== held) this.forget(held);
    }
  }

  /** Gives its key, if anyone listens. */
  private takeOut(held: MemoryEntry): string | undefined {
    if (this.isTorn) this.mend();
    // It was the half-added or half-removed entry, which `mend` has forgotten.
    if (held.space === undefined) return undefined;
    const key = this.state.reporter.observed ? held.key : undefined;
    this.unlink(held);
    return key;
  }

  private unlink(held: MemoryEntry): void {
    this.isTorn = true;
    held.space!.delete(held);
    this.forget(held);
    this.isTorn = false;
  }

  private forget(held: MemoryEntry): void {
    this.expiry.remove(held);
    if (held.tags !== NO_TAGS) this.byTag.remove(held);
    this.pools?.remove(held);
    this.policy.remove(held);
    this.release(held.space!);
    // The value has mostly left the processor's cache by now, so it is looked at only if it could be weak.
    if (this.orphans !== undefined && held.value instanceof WeakResult) held.value.release();
    this.entryBytes = --this.count === 0 ? 0 : this.entryBytes - held.size;
    // It may be kept as the spare, or lie dead in the old generation, and must keep nothing else alive.
    held.older = held.newer = held.space = held.path = held.value = held.stamp = undefined;
  }

  private measure(path: Path, { value, tags }: Entry, footprint: Footprint | undefined, hasNewOwner: boolean): number {
    const { sizeOf, maxSize } = this.settings;
    if (maxSize === Infinity) return 0;
    if (!sizeOf) {
      const overhead = estimateOverhead(path, tags) + (hasNewOwner ? RECEIVER_OVERHEAD : 0);
      return overhead + (footprint?.bytes ?? estimateSize(value, undefined));
    }
    const size = sizeOf(value);
    if (typeof size === "number" && size >= 0) return size;
    throw mustBe("The result of sizeOf", "a number of bytes, 0 or more", size);
  }
}

function valueToKeep(value: unknown): unknown {
  return typeof value === "string" ? detached(value) : value;
}
