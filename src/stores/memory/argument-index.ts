import type { Reporter } from "../../base/reporter.js";
import type { Policy } from "../../eviction/policy.js";
import type { Path } from "../../paths/path.js";
import type { EntryAccess } from "../contract/driver.js";
import { hasExpired, limitLife, type Entry, type Judge, type Stamp } from "../contract/entry.js";
import type { WriteGuard, WriteGuards } from "../contract/write-guard.js";
import type { MemoryEntries } from "./entries.js";
import { KeySpace, lifeFrom, type Life, type MemoryEntry, type Template } from "./key-space.js";
import { WeakResult } from "./weak-result.js";

/** A memoized function's direct way into a memory store: keys are its flattened arguments, and never strings. */
export class ArgumentIndex implements EntryAccess {
  /** As last seen. The store forgets an empty space, so look at `current()` before trusting a miss. */
  space: KeySpace;
  // The store's, at hand for a hit.
  readonly guards: WriteGuards;
  private readonly reporter: Reporter;
  private readonly policy: Policy<MemoryEntry>;
  /** An entry with this stamp may be served for as long as it is younger than `life`. */
  private trusted: Stamp | null = null;
  private life: Life = undefined;

  /** Only `owner`, if there is one, may hold on to this index. */
  constructor(
    readonly entries: MemoryEntries,
    private readonly prefix: string,
    private readonly owner: object | undefined,
  ) {
    this.space = new KeySpace(prefix);
    this.reporter = entries.state.reporter;
    this.policy = entries.policy;
    this.guards = entries.state.guards;
  }

  current(): KeySpace {
    if (this.space.users === 0) this.space = this.entries.spaces.get(this.prefix) ?? this.space;
    return this.space;
  }

  keyString(path: Path): string {
    return this.space.keyString(path);
  }

  /**
   * Whether a caller gets `held.value` itself, when nobody listens. If so, it is counted as a read. Entries share their
   * stamps, so the judge is seldom asked.
   */
  hits(held: MemoryEntry, judge: Judge): boolean {
    if ((held.stamp !== this.trusted && !this.admit(held, judge)) || !held.isYoungerThan(this.life)) return false;
    if (this.owner !== undefined && held.value instanceof WeakResult) return false;
    this.policy.touch(held);
    this.reporter.hits++;
    return true;
  }

  read(path: Path): Entry | undefined {
    const { state } = this.entries;
    const entry = this.find(path, true);
    if (entry) state.reporter.hits++;
    else state.reporter.misses++;
    if (state.reporter.observed) state.reporter.emit({ type: entry ? "hit" : "miss", key: this.keyString(path) });
    return entry;
  }

  peek(path: Path): Entry | undefined {
    return this.find(path, false);
  }

  holdsExpired(path: Path): boolean {
    const held = this.current().byPath.get(path);
    return held !== undefined && hasExpired(held);
  }

  write(path: Path, entry: Entry, guard?: WriteGuard): boolean {
    this.entries.state.guards.guardAll();
    if (!guard) this.current().revoke(path);
    else if (guard.allows(entry.tags)) guard.supersedeOthers();
    else return false;
    return this.put(path, entry, guard, false);
  }

  /**
   * For when nobody listens. Counts as a `read` of a key that `space` was just seen to lack, unless there could be more
   * to that.
   */
  countMiss(): boolean {
    if (this.entries.state.destroyed || this.space !== this.current()) return false;
    this.reporter.misses++;
    return true;
  }

  /**
   * The write of a load that needed no guard, and began after `countMiss` when the store had had `writesBefore`. If it
   * gives false nothing has happened, and `write` is to decide.
   */
  fill(path: Path, value: unknown, now: number, template: Template, writesBefore: number): boolean {
    const { entries } = this;
    const space = this.current();
    // The function may have called itself with this key, and then that result is the newer.
    if (entries.writes !== writesBefore && space.byPath.get(path) !== undefined) return true;
    if (!this.guards.idle) space.revoke(path);
    if (this.owner === undefined && entries.add(space, path, value, now, template)) return true;
    const { life = Infinity, tags, stamp } = template;
    return this.put(path, { value, writtenAt: now, expiresAt: now + life, tags, stamp }, undefined, true);
  }

  remove(path: Path): boolean {
    const { entries } = this;
    entries.state.assertUsable();
    entries.state.guards.guardAll();
    const space = this.current();
    space.revoke(path);
    const found = entries.remove(space.byPath.get(path));
    return this.removeSetByString(path) || found;
  }

  clear(): void {
    const { state } = this.entries;
    state.assertUsable();
    state.guards.revoke({ prefix: this.prefix });
    this.entries.dropAll(this.current().byPath.items(), "cleared");
  }

  begin(path: Path): WriteGuard {
    const space = this.current();
    this.entries.retain(space, this.owner);
    return this.entries.state.guards.open(space, path, "load");
  }

  end(guard: WriteGuard): void {
    if (guard.closed) return;
    this.entries.state.guards.close(guard);
    this.entries.release(guard.keys as KeySpace);
  }

  // No other process can reach this memory.
  confirm(): void {}
  unlock(): void {}

  private admit(held: MemoryEntry, judge: Judge): boolean {
    if (this.entries.settings.clone || !judge.trusts(held)) return false;
    this.life = lifeFrom(judge.lifeOf(held.stamp!));
    this.trusted = judge.trustLasts ? held.stamp! : null;
    return true;
  }

  private put(path: Path, entry: Entry, guard: WriteGuard | undefined, tentative: boolean): boolean {
    const { entries } = this;
    const { state } = entries;
    state.assertUsable();
    this.removeSetByString(path);
    if (!entries.put(this.current(), path, limitLife(entry, state.maxAge), guard, this.owner, tentative)) return false;
    state.sets++;
    if (state.reporter.observed) state.reporter.emit({ type: "set", key: this.keyString(path) });
    return true;
  }

  /** `store.set` may have been given this very key, and a key has one entry. */
  private removeSetByString(path: Path): boolean {
    const { entries } = this;
    return entries.mayShadowResults && entries.remove(entries.strings.byPath.get(this.keyString(path)));
  }

  private find(path: Path, use: boolean): Entry | undefined {
    this.entries.state.assertUsable();
    return this.entries.entryOf(this.current().byPath.get(path), use);
  }
}
