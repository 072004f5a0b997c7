/*
 * How an invalidation wins against work that began earlier.
 *
 * Whoever will write a key later (a load, or a copy on its way up the layers) first opens a guard on it. Every change
 * revokes the guards that it concerns, and a write under a revoked guard is refused. Nothing is remembered about a
 * key that nobody guards, so the bookkeeping is as large as the work under way and no larger.
 */
import { samePath, type Path } from "../../paths/path.js";
import { PathIndex } from "../../paths/path-index.js";
import { hashable } from "../../paths/text-map.js";
import type { Change, Entry } from "./entry.js";

/** The write that will follow: a function's result, an entry from a slower layer, or one layer's share of a `set`. */
export type Purpose = "load" | "copy" | "set";

/** A guard that has seen more tags invalidated than this stops listing them, and refuses every tagged entry. */
const MOST_REVOKED_TAGS = 1000;

const NO_PARTS: readonly WriteGuard[] = [];

export class WriteGuard {
  revoked = false;
  /** Another process holds this key's lock. */
  contended = false;
  /** The claim saw that the key had no entry, so nobody has stored one since the call missed. */
  vacant = false;
  /** The entry that the claim saw, without its value. For a store in which a second look would cost a round trip. */
  occupant: Entry | undefined = undefined;
  /** The store failed when the load began, so it could not tell of an invalidation and must not take the result. */
  blind = false;
  /** A failure that the load survived, for its owner to take and report. Otherwise the store warns of it. */
  failure: unknown = undefined;
  /** In a layered store, the guard on each layer. */
  parts: readonly WriteGuard[] = NO_PARTS;
  /** A load's tags may depend on its result, so those invalidated meanwhile are kept until it is known. */
  private revokedTags: Set<string | bigint> | "all" | undefined = undefined;
  // Two lists: the guards on this key, and all those of the store.
  earlier: WriteGuard | undefined = undefined;
  later: WriteGuard | undefined = undefined;
  previous: WriteGuard | undefined = undefined;
  next: WriteGuard | undefined = undefined;
  closed = false;

  constructor(
    readonly keys: GuardedKeys,
    readonly path: Path,
    readonly purpose: Purpose,
  ) {}

  /** Whether an entry with these tags may still be written. `undefined` stands for tags that could be any. */
  allows(tags: readonly string[] | undefined): boolean {
    if (this.revoked) return false;
    const { revokedTags } = this;
    if (revokedTags !== undefined && tags?.length !== 0) {
      if (!tags || revokedTags === "all" || tags.some((tag) => revokedTags.has(hashable(tag)))) return false;
    }
    for (const part of this.parts) if (!part.allows(tags)) return false;
    return true;
  }

  revokeTags(tags: readonly string[]): void {
    const revoked = (this.revokedTags ??= new Set());
    if (revoked === "all") return;
    for (const tag of tags) revoked.add(hashable(tag));
    if (revoked.size > MOST_REVOKED_TAGS) this.revokeAllTags();
  }

  /** Any tag may have been invalidated. */
  revokeAllTags(): void {
    this.revokedTags = "all";
  }

  /** Forgets the changes so far. Right only before the load starts, when none of them can have outdated it. */
  rearm(): void {
    this.revoked = false;
    this.revokedTags = undefined;
    for (const part of this.parts) part.rearm();
  }

  /** This guard's write is going ahead: older work must not overwrite it. A copy brings nothing new. */
  supersedeOthers(): void {
    if (this.purpose === "copy") return;
    for (let other = this.earlier; other; other = other.earlier) other.revoked = true;
    for (let other = this.later; other; other = other.later) if (other.purpose === "copy") other.revoked = true;
  }
}

/** Loads mostly come one at a time, and keeping that one out of the index spares a miss two changes to a Map. */
class GuardIndex extends PathIndex<WriteGuard> {
  private apart: WriteGuard | undefined = undefined;

  override get(path: Path): WriteGuard | undefined {
    return this.isApart(path) ? this.apart : super.get(path);
  }

  override set(guard: WriteGuard): void {
    if (this.apart ? this.isApart(guard.path) : !super.get(guard.path)) this.apart = guard;
    else super.set(guard);
  }

  override delete(path: Path): void {
    if (this.isApart(path)) this.apart = undefined;
    else super.delete(path);
  }

  override items(): WriteGuard[] {
    return super.items().concat(this.apart ?? []);
  }

  private isApart(path: Path): boolean {
    return this.apart !== undefined && samePath(this.apart.path, path);
  }
}

/** The guards on one space of keys: a store's strings, or one function's arguments in memory. */
export class GuardedKeys {
  /** The latest guard on each key. */
  readonly latest = new GuardIndex();

  /** `prefix` begins every key of a function's space. It is absent where the paths are the keys. */
  constructor(readonly prefix?: string) {}

  revoke(path: Path): void {
    for (let guard = this.latest.get(path); guard; guard = guard.earlier) guard.revoked = true;
  }
}

/** A load on the call stack that has put off opening its guard. Only its own function can change anything meanwhile. */
export interface UnguardedLoad {
  readonly outer: UnguardedLoad | undefined;
  openGuard(): void;
}

/** All the open guards of one store. */
export class WriteGuards {
  readonly strings = new GuardedKeys();
  /** The innermost. */
  unguarded: UnguardedLoad | undefined = undefined;
  private first: WriteGuard | undefined = undefined;

  /** Must come before every change. */
  guardAll(): void {
    for (; this.unguarded !== undefined; this.unguarded = this.unguarded.outer) this.unguarded.openGuard();
  }

  open(keys: GuardedKeys, path: Path, purpose: Purpose): WriteGuard {
    const guard = new WriteGuard(keys, path, purpose);
    guard.earlier = keys.latest.get(path);
    if (guard.earlier) guard.earlier.later = guard;
    keys.latest.set(guard);
    guard.next = this.first;
    if (this.first) this.first.previous = guard;
    return (this.first = guard);
  }

  close(guard: WriteGuard): void {
    if (guard.closed) return;
    const { earlier, later, previous, next } = guard;
    guard.closed = guard.revoked = true;
    guard.earlier = guard.later = guard.previous = guard.next = undefined;
    if (earlier) earlier.later = later;
    if (later) later.earlier = earlier;
    else if (earlier) guard.keys.latest.set(earlier);
    else guard.keys.latest.delete(guard.path);
    if (next) next.previous = previous;
    if (previous) previous.next = next;
    else this.first = next;
  }

  revoke(change: Change): void {
    this.guardAll();
    if ("key" in change) return this.strings.revoke(change.key);
    for (let guard = this.first; guard; guard = guard.next) {
      if ("tags" in change) guard.revokeTags(change.tags);
      else if ((guard.keys.prefix ?? (guard.path as string)).startsWith(change.prefix)) guard.revoked = true;
    }
  }

  get idle(): boolean {
    return this.first === undefined;
  }
}
