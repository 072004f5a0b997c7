import { digestText } from "../base/digest.js";

/** V8 hashes a longer string by its length alone, so a Map or a Set compares it with every other of that length. */
export const LONGEST_HASHED = 16_383;

/** One operation looks its key up in several places. */
let latest: readonly [key: string, digest: bigint] | undefined;

/** What stands for `key` in a Map or a Set. A long string's digest is a bigint, which no other key here can be. */
export function hashable<Key>(key: Key): Key | bigint {
  return typeof key === "string" && key.length > LONGEST_HASHED ? digestOf(key) : key;
}

function digestOf(key: string): bigint {
  if (latest?.[0] !== key) latest = [key, BigInt(`0x${digestText(key)}`)];
  return latest[1];
}

/** A Map for keys and tags, which stays quick however long they are. If nobody lists its keys, `hashable` is enough. */
export class TextMap<Value> {
  private readonly pairs = new Map<string | bigint, readonly [key: string, value: Value]>();

  get size(): number {
    return this.pairs.size;
  }

  has(key: string): boolean {
    return this.pairs.has(hashable(key));
  }

  get(key: string): Value | undefined {
    return this.pairs.get(hashable(key))?.[1];
  }

  set(key: string, value: Value): this {
    this.pairs.set(hashable(key), [key, value]);
    return this;
  }

  delete(key: string): boolean {
    return this.pairs.delete(hashable(key));
  }

  clear(): void {
    this.pairs.clear();
  }

  [Symbol.iterator](): IterableIterator<readonly [key: string, value: Value]> {
    return this.pairs.values();
  }
}

/** `texts` without repeats, in the order of their first occurrence. */
export function distinct(texts: Iterable<string>): string[] {
  const byHash = new Map<string | bigint, string>();
  for (const text of texts) byHash.set(hashable(text), text);
  return [...byHash.values()];
}
