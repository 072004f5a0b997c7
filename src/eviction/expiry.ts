import { Heap } from "./heap.js";

export interface Expiring {
  readonly expiresAt: number;
  expiryPosition: number;
}

/** Finds what has expired without a timer or a scan. Items that never expire cost nothing. */
export class ExpiryQueue<Item extends Expiring> extends Heap<Item> {
  override add(item: Item): void {
    if (item.expiresAt !== Infinity) super.add(item);
  }

  override remove(item: Item): void {
    if (item.expiresAt !== Infinity) super.remove(item);
  }

  /** An expired item, which the caller then removes. */
  due(): Item | undefined {
    const item = this.first();
    return item !== undefined && item.expiresAt <= Date.now() ? item : undefined;
  }

  protected priority(item: Item): number {
    return item.expiresAt;
  }

  protected position(item: Item): number {
    return item.expiryPosition;
  }

  protected moveTo(item: Item, position: number): void {
    item.expiryPosition = position;
  }
}
