import type { Path } from "../../paths/path.js";
import type { EntryAccess } from "../contract/driver.js";
import { hasExpired, limitLife, type Entry } from "../contract/entry.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { MemoryEntries } from "./entries.js";
import { KeySpace, type MemoryEntry } from "./key-space.js";
import { WeakResult } from "./weak-result.js";

/** A memoized function's direct way into a memory store: keys are its flattened arguments, and never strings. */
export class ArgumentIndex implements EntryAccess {
  /** As last seen. The store forgets an empty space, so look at `current()` before trusting a miss. */
  space: KeySpace;

  /** Only `owner`, if there is one, may hold on to this index. */
  constructor(
    readonly entries: MemoryEntries,
    private readonly prefix: string,
    private readonly owner: object | undefined,
  ) {
    this.space = new KeySpace(prefix);
  }

  current(): KeySpace {
    if (this.space.users === 0) this.space = this.entries.spaces.get(this.prefix) ?? this.space;
    return this.space;
  }

  keyString(path: Path): string {
    return this.space.keyString(path);
  }

  /** Whether a reader gets `held.value` itself. */
  givesAsHeld(held: MemoryEntry): boolean {
    return !this.entries.settings.clone && (this.owner === undefined || !(held.value instanceof WeakResult));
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

  /** Counts as a `read` of a key that `space` was just seen to lack, unless there could be more to that. */
  countMiss(): boolean {
    const { destroyed, reporter } = this.entries.state;
    if (destroyed || reporter.observed || this.space !== this.current()) return false;
    reporter.misses++;
    return true;
  }

  /**
   * The write of a load that needed no guard, and began after `countMiss` when the store had had `writesBefore`. If it
   * gives false nothing has happened, and `write` is to decide.
   */
  fill(path: Path, entry: Entry, writesBefore: number): boolean {
    const { writes, state } = this.entries;
    // The function may have called itself with this key, and then that result is the newer.
    if (writes !== writesBefore && this.current().byPath.get(path) !== undefined) return true;
    if (!state.guards.idle) this.current().revoke(path);
    return this.put(path, entry, undefined, true);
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
