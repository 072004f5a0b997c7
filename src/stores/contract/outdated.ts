import { TextMap } from "../../paths/text-map.js";
import { EVERYTHING, type Change, type Entry } from "./entry.js";

/** Past this many keys, tags and prefixes, one time stands in for them all. */
const MOST_MARKS = 10_000;

/**
 * What a store still holds only because it was failing when told to drop it. When the store is back, these entries
 * must not come back with it.
 */
export class Outdated {
  // Each gives the time up to which entries are outdated.
  private readonly keys = new TextMap<number>();
  private readonly tags = new TextMap<number>();
  private readonly prefixes = new TextMap<number>();

  /** Every hit in a memory layer asks. */
  empty = true;

  /** The store failed to make `change`. */
  add(change: Change): void {
    const [marks, names] = this.marksOf(change);
    for (const name of names) marks.set(name, Date.now());
    this.empty = this.size === 0;
    if (this.size <= MOST_MARKS) return;
    this.delete(EVERYTHING);
    this.add(EVERYTHING);
  }

  /** The store has made `change` after all. */
  delete(change: Change): void {
    const [marks, names] = this.marksOf(change);
    if (marks === this.prefixes && names[0] === "") for (const all of [this.keys, this.tags, marks]) all.clear();
    else for (const name of names) marks.delete(name);
    this.empty = this.size === 0;
  }

  /** False if no entry of `key` can be outdated. */
  mayHave(key: string): boolean {
    return this.tags.size > 0 || this.timeOf(key) > -Infinity;
  }

  has(key: string, { writtenAt, tags }: Pick<Entry, "writtenAt" | "tags">): boolean {
    return writtenAt <= this.timeOf(key) || tags.some((tag) => writtenAt <= (this.tags.get(tag) ?? -Infinity));
  }

  private get size(): number {
    return this.keys.size + this.tags.size + this.prefixes.size;
  }

  private timeOf(key: string): number {
    let latest = this.keys.get(key) ?? -Infinity;
    for (const [prefix, time] of this.prefixes) if (key.startsWith(prefix)) latest = Math.max(latest, time);
    return latest;
  }

  private marksOf(change: Change): [marks: TextMap<number>, names: readonly string[]] {
    if ("key" in change) return [this.keys, [change.key]];
    return "tags" in change ? [this.tags, change.tags] : [this.prefixes, [change.prefix]];
  }
}
