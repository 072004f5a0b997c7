import { DIGEST_LENGTH } from "../../base/digest.js";
import type { Driver } from "../contract/driver.js";
import type { Engine } from "../contract/engine.js";
import { hasExpired, type Entry } from "../contract/entry.js";
import type { Table, TableTerms } from "../contract/table.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Written } from "../contract/written.js";
import type { MemoryEntries } from "./entries.js";
import type { MemoryEntry, KeySpace } from "./key-space.js";
import { MemoryTable } from "./table.js";

/** A memory store as seen through string keys, which reach the results of memoized functions too. */
export class MemoryDriver implements Driver {
  constructor(readonly entries: MemoryEntries) {}

  tableFor<Terms extends TableTerms>(engine: Engine, terms: Terms): Table<Terms> {
    return new MemoryTable(engine, terms, this.entries);
  }

  read(key: string, use: boolean): Entry | undefined {
    return this.entries.entryOf(this.find(key), use);
  }

  holdsExpired(key: string): boolean {
    const held = this.find(key);
    return held !== undefined && hasExpired(held);
  }

  write(key: string, entry: Entry, guard: WriteGuard | undefined): Written {
    this.removeResult(key);
    this.entries.mayShadowResults ||= key.at(-DIGEST_LENGTH - 1) === ":";
    return this.entries.put(this.entries.strings, key, entry, guard);
  }

  remove(key: string): boolean {
    const removedResult = this.removeResult(key);
    return this.entries.remove(this.entries.strings.byPath.get(key)) || removedResult;
  }

  removeTagged(tags: readonly string[]): void {
    for (const tag of tags) this.entries.dropTagged(tag);
  }

  removePrefixed(prefix: string): void {
    const all = [...this.entries.policy.items()];
    const matches = ({ space, path }: MemoryEntry): boolean => (space!.prefix ?? (path as string)).startsWith(prefix);
    this.entries.dropAll(all.filter(matches), "cleared");
  }

  keys(): string[] {
    this.entries.dropExpired();
    return Array.from(this.entries.policy.items(), ({ key }) => key);
  }

  size(): number {
    this.entries.dropExpired();
    return this.entries.count;
  }

  /** Every write leaves the store within its limits, so only time can have left something to remove. */
  prune(): string[] {
    const keys: string[] = [];
    this.entries.dropExpired(keys);
    return keys;
  }

  evict(count: number): string[] {
    this.entries.dropExpired();
    const keys: string[] = [];
    while (keys.length < count && this.entries.count > 0) {
      const victim = this.entries.policy.victim()!;
      keys.push(victim.key);
      this.entries.drop(victim, "evicted");
    }
    return keys;
  }

  destroy(): void {
    this.removePrefixed("");
  }

  /** The function that `key` belongs to, if any: its keys are its prefix and a digest. */
  private spaceOf(key: string): KeySpace | undefined {
    return key.length > DIGEST_LENGTH && this.entries.spaces.size > 0
      ? this.entries.spaces.get(key.slice(0, -DIGEST_LENGTH))
      : undefined;
  }

  private removeResult(key: string): boolean {
    this.entries.state.guards.openPutOff();
    const space = this.spaceOf(key);
    space?.revokeByString(key);
    return this.entries.remove(space?.findByString(key));
  }

  private find(key: string): MemoryEntry | undefined {
    return this.spaceOf(key)?.findByString(key) ?? this.entries.strings.byPath.get(key);
  }
}
