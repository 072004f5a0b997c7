import { hashable } from "../../paths/text-map.js";

/** The items that have each tag. */
export class TagIndex<Item extends { readonly tags: readonly string[] }> {
  private readonly byTag = new Map<string | bigint, Set<Item>>();

  get(tag: string): Iterable<Item> {
    return this.byTag.get(hashable(tag)) ?? [];
  }

  add(item: Item): void {
    for (const tag of item.tags) {
      const key = hashable(tag);
      this.byTag.set(key, (this.byTag.get(key) ?? new Set<Item>()).add(item));
    }
  }

  remove(item: Item): void {
    for (const tag of item.tags) {
      const key = hashable(tag);
      const tagged = this.byTag.get(key)!;
      tagged.delete(item);
      if (tagged.size === 0) this.byTag.delete(key);
    }
  }
}
