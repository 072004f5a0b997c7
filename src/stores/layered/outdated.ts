import type { Entry } from "../contract/entry.js";

/** Past this many keys, one time stands in for them all. */
const MOST_KEYS = 10_000;

/**
 * What one layer still holds only because it was failing when told to drop it. When the layer is back, these entries
 * must not come back with it.
 */
export class Outdated {
  /** For each key, the time up to which its entries are outdated. */
  private readonly keys = new Map<string, number>();
  private everythingUpTo = -Infinity;

  add(key: string): void {
    if (this.keys.size < MOST_KEYS) this.keys.set(key, Date.now());
    else {
      this.keys.clear();
      this.everythingUpTo = Date.now();
    }
  }

  /** The layer has replaced or dropped `key` after all. */
  delete(key: string): void {
    this.keys.delete(key);
  }

  has(key: string, entry: Entry): boolean {
    return entry.writtenAt <= Math.max(this.keys.get(key) ?? -Infinity, this.everythingUpTo);
  }
}
