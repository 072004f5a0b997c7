import type { Policy, Tracked } from "./policy.js";

/** A doubly linked list from oldest to newest. As a policy it is LRU: a use sends an item to the back. */
export class LruQueue<Item extends Tracked> implements Policy<Item> {
  private oldest: Tracked | undefined = undefined;
  private newest: Tracked | undefined = undefined;

  add(item: Item): void {
    const { newest } = this;
    item.older = newest;
    item.newer = undefined;
    if (newest === undefined) this.oldest = item;
    else newest.newer = item;
    this.newest = item;
  }

  /** `remove` and `add` in one, since every hit does it. */
  touch(item: Item): void {
    const { older, newer } = item;
    if (newer === undefined) return;
    const newest = this.newest!;
    newer.older = older;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    item.older = newest;
    item.newer = undefined;
    this.newest = newest.newer = item;
  }

  remove({ older, newer }: Item): void {
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
  }

  victim(): Item | undefined {
    return this.oldest as Item | undefined;
  }

  *items(): Iterable<Item> {
    for (let item = this.oldest; item !== undefined; item = item.newer) yield item as Item;
  }
}

export class FifoQueue<Item extends Tracked> extends LruQueue<Item> {
  override touch(): void {}
}
