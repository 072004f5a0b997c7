import { DIGEST_LENGTH } from "../../base/digest.js";
import type { Driver } from "../contract/driver.js";
import { hasExpired, type Entry } from "../contract/entry.js";
import type { Cells } from "./cells.js";
import type { Cell, KeySpace } from "./key-space.js";
import { Table } from "./table.js";

const keyOf = (cell: Cell): string => cell.space.spell(cell.path);

/** A memory store as seen through string keys, which reach the results of memoized functions too. */
export class MemoryDriver implements Driver {
  constructor(private readonly cells: Cells) {}

  table(prefix: string, owner?: object): Table {
    return new Table(this.cells, prefix, owner);
  }

  read(key: string, use: boolean): Entry | undefined {
    return this.cells.entryOf(this.spaceOf(key)?.findSpelled(key) ?? this.cells.strings.cells.get(key), use);
  }

  write(key: string, entry: Entry): boolean {
    this.removeResult(key);
    this.cells.mayShadowResults ||= key.at(-DIGEST_LENGTH - 1) === ":";
    return this.cells.put(this.cells.strings, key, entry);
  }

  remove(key: string): boolean {
    const removedResult = this.removeResult(key);
    return this.removeCell(this.cells.strings.cells.get(key)) || removedResult;
  }

  removeTagged(tags: readonly string[]): void {
    for (const tag of tags) this.cells.dropTagged(tag);
  }

  removePrefixed(prefix: string): void {
    const all = [...this.cells.policy.items()];
    const matches = ({ space, path }: Cell): boolean => (space.prefix ?? (path as string)).startsWith(prefix);
    this.cells.dropAll(all.filter(matches), "cleared");
  }

  keys(): string[] {
    this.cells.dropExpired();
    return Array.from(this.cells.policy.items(), keyOf);
  }

  size(): number {
    this.cells.dropExpired();
    return this.cells.count;
  }

  /** Every write leaves the store within its limits, so only time can have left something to remove. */
  prune(): string[] {
    const dropped: Cell[] = [];
    this.cells.dropExpired(dropped);
    return dropped.map(keyOf);
  }

  evict(count: number): string[] {
    this.cells.dropExpired();
    const keys: string[] = [];
    while (keys.length < count && this.cells.count > 0) {
      const victim = this.cells.policy.victim()!;
      keys.push(keyOf(victim));
      this.cells.drop(victim, "evicted");
    }
    return keys;
  }

  destroy(): void {
    this.removePrefixed("");
  }

  /** The function that `key` belongs to, if any: its keys are its prefix and a digest. */
  private spaceOf(key: string): KeySpace | undefined {
    return key.length > DIGEST_LENGTH && this.cells.spaces.size > 0
      ? this.cells.spaces.get(key.slice(0, -DIGEST_LENGTH))
      : undefined;
  }

  private removeResult(key: string): boolean {
    const space = this.spaceOf(key);
    space?.revokeSpelled(key);
    return this.removeCell(space?.findSpelled(key));
  }

  private removeCell(cell: Cell | undefined): boolean {
    if (cell === undefined) return false;
    const live = !hasExpired(cell);
    this.cells.drop(cell, live ? "removed" : "expired");
    return live;
  }
}
