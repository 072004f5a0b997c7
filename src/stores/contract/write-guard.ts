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
import type { Change } from "./entry.js";

/** The write that will follow: a function's result, an entry from a slower layer, or one layer's share of a `set`. */
export type Purpose = "load" | "copy" | "set";

/** The right to write one key later. Other files change it only through its methods. */
export interface WriteGuard {
  readonly keys: GuardedKeys;
  readonly path: Path;
  readonly purpose: Purpose;
  readonly revoked: boolean;
  readonly closed: boolean;
  /** The store failed when the load began, so it could not tell of an invalidation and must not take the result. */
  readonly blind: boolean;
  /** In a store that stands on others, the guard in each of those. A write needs them all. */
  readonly parts: readonly WriteGuard[];
  /** Whether an entry with these tags may still be written. `undefined` stands for tags that could be any. */
  allows(tags: readonly string[] | undefined): boolean;
  revoke(): void;
  /** Without a list, any tag may have been invalidated. */
  revokeTags(tags?: readonly string[]): void;
  /** Forgets the changes so far. Right only before the load starts, when none of them can have outdated it. */
  rearm(): void;
  /** The store has answered the load's claim. `failure` is that of a layer, or of the whole store if `blind`. */
  claimed(parts: readonly WriteGuard[] | undefined, failure: unknown, blind: boolean): void;
  /** Gives the failure of the claim to the first who asks, so that it is reported once. */
  takeFailure(): unknown;
  /** This guard's write is going ahead, and older work must not overwrite it. */
  supersedeOthers(): void;
}

/** A guard that has seen more tags invalidated than this stops listing them, and refuses every tagged entry. */
const MOST_REVOKED_TAGS = 1000;

const NO_PARTS: readonly WriteGuard[] = [];

class Guard implements WriteGuard {
  revoked = false;
  closed = false;
  blind = false;
  parts = NO_PARTS;
  private failure: unknown = undefined;
  /** A load's tags may depend on its result, so those invalidated meanwhile are kept until the result is known. */
  private revokedTags: Set<string | bigint> | "all" | undefined = undefined;
  // Two lists: the guards on this key, and all those of the store.
  earlier: Guard | undefined = undefined;
  later: Guard | undefined = undefined;
  previous: Guard | undefined = undefined;
  next: Guard | undefined = undefined;

  constructor(
    readonly keys: GuardedKeys,
    readonly path: Path,
    readonly purpose: Purpose,
  ) {}

  allows(tags: readonly string[] | undefined): boolean {
    if (this.revoked) return false;
    const { revokedTags } = this;
    if (revokedTags !== undefined && tags?.length !== 0) {
      if (!tags || revokedTags === "all" || tags.some((tag) => revokedTags.has(hashable(tag)))) return false;
    }
    for (const part of this.parts) if (!part.allows(tags)) return false;
    return true;
  }

  revoke(): void {
    this.revoked = true;
  }

  revokeTags(tags?: readonly string[]): void {
    const revoked = (this.revokedTags ??= new Set());
    if (revoked === "all") return;
    for (const tag of tags ?? []) revoked.add(hashable(tag));
    if (!tags || revoked.size > MOST_REVOKED_TAGS) this.revokedTags = "all";
  }

  rearm(): void {
    this.revoked = false;
    this.revokedTags = undefined;
    for (const part of this.parts) part.rearm();
  }

  claimed(parts = NO_PARTS, failure: unknown, blind: boolean): void {
    this.parts = parts;
    this.failure = failure;
    this.blind = blind;
    this.rearm();
  }

  takeFailure(): unknown {
    const { failure } = this;
    this.failure = undefined;
    return failure;
  }

  supersedeOthers(): void {
    // A copy brings nothing new.
    if (this.purpose === "copy") return;
    for (let other = this.earlier; other; other = other.earlier) other.revoked = true;
    for (let other = this.later; other; other = other.later) if (other.purpose === "copy") other.revoked = true;
  }
}

/** Loads mostly come one at a time, and keeping that one out of the index spares a miss two changes to a Map. */
class GuardIndex extends PathIndex<Guard> {
  private apart: Guard | undefined = undefined;

  override get(path: Path): Guard | undefined {
    return this.isApart(path) ? this.apart : super.get(path);
  }

  override set(guard: Guard): void {
    if (this.apart ? this.isApart(guard.path) : !super.get(guard.path)) this.apart = guard;
    else super.set(guard);
  }

  override delete(path: Path): void {
    if (this.isApart(path)) this.apart = undefined;
    else super.delete(path);
  }

  override items(): Guard[] {
    return super.items().concat(this.apart ?? []);
  }

  private isApart(path: Path): boolean {
    return this.apart !== undefined && samePath(this.apart.path, path);
  }
}

/** The guards on one space of keys: a store's strings, or one function's arguments in memory. */
export class GuardedKeys {
  /** The latest guard on each key. Other files may read only the `path` of these guards. */
  readonly latest = new GuardIndex();

  /** `prefix` begins every key of a function's space. It is absent where the paths are the keys. */
  constructor(readonly prefix?: string) {}

  revoke(path: Path): void {
    for (let guard = this.latest.get(path); guard; guard = guard.earlier) guard.revoked = true;
  }
}

/**
 * A sync function that is running, and whose guard has not been opened. Only that function can change the store before
 * it returns, and hardly any does, so the guard is opened at the first change.
 */
export interface PutOffGuard {
  /** The put-off guard of the function that called this one. */
  readonly outer: PutOffGuard | undefined;
  open(): void;
}

/** All the open guards of one store. */
export class WriteGuards {
  readonly strings = new GuardedKeys();
  /** The put-off guard of the innermost running function. */
  putOff: PutOffGuard | undefined = undefined;
  private first: Guard | undefined = undefined;

  /** Must come before every change. */
  openPutOff(): void {
    for (; this.putOff !== undefined; this.putOff = this.putOff.outer) this.putOff.open();
  }

  open(keys: GuardedKeys, path: Path, purpose: Purpose): WriteGuard {
    const guard = new Guard(keys, path, purpose);
    guard.earlier = keys.latest.get(path);
    if (guard.earlier) guard.earlier.later = guard;
    keys.latest.set(guard);
    guard.next = this.first;
    if (this.first) this.first.previous = guard;
    return (this.first = guard);
  }

  close(opened: WriteGuard): void {
    if (opened.closed) return;
    const guard = opened as Guard;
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
    this.openPutOff();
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
