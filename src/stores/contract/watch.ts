/*
 * How an invalidation wins against work that began earlier.
 *
 * Whoever will write a key later (a load, or a copy on its way up the layers) first opens a watch on it. Every change
 * revokes the watches that it concerns, and a write under a revoked watch is refused. Nothing is remembered about a
 * key that nobody watches, so the bookkeeping is as large as the work under way and no larger.
 */
import { PathIndex } from "../../base/path-index.js";
import { samePath, type Path } from "../../base/path.js";
import type { Change } from "./entry.js";

/** The write that will follow: a function's result, an entry from a slower layer, or one layer's share of a `set`. */
export type Purpose = "load" | "copy" | "set";

/** A watch that has seen more tags invalidated than this stops listing them, and refuses every tagged entry. */
const MOST_REVOKED_TAGS = 1000;

const NO_PARTS: readonly Watch[] = [];

export class Watch {
  revoked = false;
  /** Another process holds this key's lock. */
  contended = false;
  /** The store failed when the load began, so it could not tell of an invalidation and must not take the result. */
  blind = false;
  /** In a layered store, the watch on each layer. */
  parts: readonly Watch[] = NO_PARTS;
  /** A load's tags may depend on its result, so those invalidated meanwhile are kept until it is known. */
  private revokedTags: Set<string> | undefined = undefined;
  // Two lists: the watches on this key, and all those of the store.
  earlier: Watch | undefined = undefined;
  later: Watch | undefined = undefined;
  previous: Watch | undefined = undefined;
  next: Watch | undefined = undefined;
  closed = false;

  constructor(
    readonly keys: WatchedKeys,
    readonly path: Path,
    readonly purpose: Purpose,
  ) {}

  /** Whether an entry with these tags may still be written. `undefined` stands for tags that could be any. */
  allows(tags: readonly string[] | undefined): boolean {
    if (this.revoked) return false;
    const { revokedTags } = this;
    if (revokedTags !== undefined && tags?.length !== 0) {
      if (!tags || revokedTags.size > MOST_REVOKED_TAGS || tags.some((tag) => revokedTags.has(tag))) return false;
    }
    for (const part of this.parts) if (!part.allows(tags)) return false;
    return true;
  }

  revokeTags(tags: readonly string[]): void {
    this.revokedTags ??= new Set();
    for (const tag of tags) if (this.revokedTags.size <= MOST_REVOKED_TAGS) this.revokedTags.add(tag);
  }

  /** Forgets the changes so far. Right only before the load starts, when none of them can have outdated it. */
  rearm(): void {
    this.revoked = false;
    this.revokedTags = undefined;
    for (const part of this.parts) part.rearm();
  }

  /** This watch's write is going ahead: older work must not overwrite it. A copy brings nothing new. */
  supersedeOthers(): void {
    if (this.purpose === "copy") return;
    for (let other = this.earlier; other; other = other.earlier) other.revoked = true;
    for (let other = this.later; other; other = other.later) if (other.purpose === "copy") other.revoked = true;
  }
}

/** Loads mostly come one at a time, and keeping that one out of the index spares a miss two changes to a Map. */
class WatchIndex extends PathIndex<Watch> {
  private apart: Watch | undefined = undefined;

  override get(path: Path): Watch | undefined {
    return this.isApart(path) ? this.apart : super.get(path);
  }

  override set(watch: Watch): void {
    if (this.apart ? this.isApart(watch.path) : !super.get(watch.path)) this.apart = watch;
    else super.set(watch);
  }

  override delete(path: Path): void {
    if (this.isApart(path)) this.apart = undefined;
    else super.delete(path);
  }

  override items(): Watch[] {
    return super.items().concat(this.apart ?? []);
  }

  private isApart(path: Path): boolean {
    return this.apart !== undefined && samePath(this.apart.path, path);
  }
}

/** The watches on one space of keys: a store's strings, or one function's arguments in memory. */
export class WatchedKeys {
  /** The latest watch on each key. */
  readonly latest = new WatchIndex();

  /** `prefix` begins every key of a function's space. It is absent where the paths are the keys. */
  constructor(readonly prefix?: string) {}

  revoke(path: Path): void {
    for (let watch = this.latest.get(path); watch; watch = watch.earlier) watch.revoked = true;
  }
}

/** All the open watches of one store. */
export class Watches {
  readonly strings = new WatchedKeys();
  private first: Watch | undefined = undefined;

  open(keys: WatchedKeys, path: Path, purpose: Purpose): Watch {
    const watch = new Watch(keys, path, purpose);
    watch.earlier = keys.latest.get(path);
    if (watch.earlier) watch.earlier.later = watch;
    keys.latest.set(watch);
    watch.next = this.first;
    if (this.first) this.first.previous = watch;
    return (this.first = watch);
  }

  close(watch: Watch): void {
    if (watch.closed) return;
    const { earlier, later, previous, next } = watch;
    watch.closed = watch.revoked = true;
    watch.earlier = watch.later = watch.previous = watch.next = undefined;
    if (earlier) earlier.later = later;
    if (later) later.earlier = earlier;
    else if (earlier) watch.keys.latest.set(earlier);
    else watch.keys.latest.delete(watch.path);
    if (next) next.previous = previous;
    if (previous) previous.next = next;
    else this.first = next;
  }

  revoke(change: Change): void {
    if ("key" in change) return this.strings.revoke(change.key);
    for (let watch = this.first; watch; watch = watch.next) {
      if ("tags" in change) watch.revokeTags(change.tags);
      else if ((watch.keys.prefix ?? (watch.path as string)).startsWith(change.prefix)) watch.revoked = true;
    }
  }

  get idle(): boolean {
    return this.first === undefined;
  }
}
