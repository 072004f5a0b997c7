import { deepCopy } from "../../base/copy.js";
import { mustBe } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { isList, type Path, type Token } from "../../base/path.js";
import { ExpiryQueue } from "../../eviction/expiry.js";
import type { Limits, Policy } from "../../eviction/policy.js";
import { FifoQueue, LruQueue } from "../../eviction/queue.js";
import { TinyLfu } from "../../eviction/tinylfu.js";
import { entryWith, hasExpired, type Entry } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import { Cell, KeySpace, TaggedCell } from "./key-space.js";
import { mayReach, Owned } from "./owned.js";
import { estimateOverhead, estimateSize, RECEIVER_OVERHEAD } from "./size-estimate.js";

export interface MemorySettings extends Limits {
  readonly evict: "lru" | "fifo" | "tinylfu";
  readonly sizeOf: ((value: unknown) => number) | undefined;
  readonly clone: boolean;
}

/** Everything that one memory store holds, kept within its limits. */
export class Cells {
  readonly policy: Policy<Cell>;
  readonly strings = new KeySpace();
  /** The functions' spaces that are in use, by prefix. */
  readonly spaces = new Map<string, KeySpace>();
  count = 0;
  /** Some key that was set by string has the form of a result's. Until then no result's key is spelled to look for it. */
  mayShadowResults = false;
  private bytes = 0;
  private readonly expiry = new ExpiryQueue<Cell>();
  private readonly byTag = new Map<string, Set<Cell>>();

  constructor(
    readonly state: StoreState,
    readonly settings: MemorySettings,
  ) {
    const { evict } = settings;
    this.policy =
      evict === "tinylfu" ? new TinyLfu(settings, hashOf) : evict === "fifo" ? new FifoQueue() : new LruQueue();
  }

  /** What a reader gets of `cell`. An expired one is removed. */
  entryOf(cell: Cell | undefined, use: boolean): Entry | undefined {
    if (cell === undefined) return undefined;
    const held = cell.value;
    if (hasExpired(cell) || (held instanceof Owned && !held.alive)) return void this.drop(cell, "expired");
    if (use) this.policy.touch(cell);
    const value = held instanceof Owned ? held.value : held;
    if (this.settings.clone) return entryWith(cell, deepCopy(value));
    return value === held ? cell : entryWith(cell, value);
  }

  /** Stores `entry` and makes room for it. `owner` is the instance whose method computed it. */
  put(space: KeySpace, path: Path, entry: Entry, owner?: object): boolean {
    const { maxN, maxSize, clone } = this.settings;
    const { writtenAt, expiresAt, tags, stamp } = entry;
    // The user's code may throw or use this store, so it runs before anything is touched.
    const size = this.measure(space, path, entry, owner);
    let value = clone ? deepCopy(entry.value) : entry.value;
    if (owner !== undefined && mayReach(value, owner)) value = new Owned(owner, value);

    const older = space.cells.get(path);
    if (size > maxSize || maxN === 0 || hasExpired(entry)) {
      if (older !== undefined) this.drop(older, "removed");
      return false;
    }
    this.retain(space);
    if (older !== undefined) this.unlink(older);
    const cell =
      tags.length === 0
        ? new Cell(space, path, value, writtenAt, expiresAt, stamp, size)
        : new TaggedCell(tags, space, path, value, writtenAt, expiresAt, stamp, size);
    space.add(cell);
    this.policy.add(cell);
    this.expiry.add(cell);
    for (const tag of tags) this.byTag.set(tag, (this.byTag.get(tag) ?? new Set<Cell>()).add(cell));
    this.count++;
    this.bytes += size;

    this.dropExpired();
    while (this.count > maxN || (this.bytes > maxSize && this.count > 1)) this.drop(this.policy.victim()!, "evicted");
    return true;
  }

  drop(cell: Cell, cause: RemovalCause): void {
    this.unlink(cell);
    this.state.removed(this.state.reporter.observed ? cell.space.spell(cell.path) : undefined, cause);
  }

  dropAll(cells: Iterable<Cell>, cause: RemovalCause): void {
    // A listener may change the store on the way, hence the copy and the check.
    for (const cell of [...cells]) if (cell.space.cells.get(cell.path) === cell) this.drop(cell, cause);
  }

  dropTagged(tag: string): void {
    this.dropAll(this.byTag.get(tag) ?? [], "invalidated");
  }

  dropExpired(dropped?: Cell[]): void {
    for (let cell = this.expiry.due(); cell !== undefined; cell = this.expiry.due()) {
      dropped?.push(cell);
      this.drop(cell, "expired");
    }
  }

  retain(space: KeySpace): void {
    if (space.users++ === 0 && space.prefix !== undefined) this.spaces.set(space.prefix, space);
  }

  release(space: KeySpace): void {
    if (--space.users === 0 && space.prefix !== undefined) this.spaces.delete(space.prefix);
  }

  private unlink(cell: Cell): void {
    cell.space.delete(cell);
    this.release(cell.space);
    this.policy.remove(cell);
    // A dead cell in the old generation would keep all its successors alive through each minor collection.
    cell.older = cell.newer = undefined;
    this.expiry.remove(cell);
    for (const tag of cell.tags) {
      const tagged = this.byTag.get(tag)!;
      tagged.delete(cell);
      if (tagged.size === 0) this.byTag.delete(tag);
    }
    this.bytes = --this.count === 0 ? 0 : this.bytes - cell.size;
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

/** FNV-1a over the cell's key. It only feeds a frequency sketch, so a collision costs accuracy and nothing else. */
function hashOf({ space, path }: Cell): number {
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
