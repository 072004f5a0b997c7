/** A binary min-heap whose items remember their position, so that any of them can be removed in O(log n). */
export abstract class Heap<Item> {
  private readonly items: Item[] = [];

  protected abstract priority(item: Item): number;
  protected abstract position(item: Item): number;
  protected abstract moveTo(item: Item, position: number): void;

  get isEmpty(): boolean {
    return this.items.length === 0;
  }

  first(): Item | undefined {
    return this.items[0];
  }

  add(item: Item): void {
    this.settle(item, this.items.push(item) - 1);
  }

  remove(item: Item): void {
    const last = this.items.pop()!;
    if (last !== item) this.settle(last, this.position(item));
  }

  /** Puts `item` into the gap at `position`, moving the gap up or down until the order holds. */
  private settle(item: Item, position: number): void {
    const { items } = this;
    const priority = this.priority(item);
    while (position > 0) {
      const parent = (position - 1) >> 1;
      if (this.priority(items[parent]!) <= priority) break;
      this.place(items[parent]!, position);
      position = parent;
    }
    for (let child = 2 * position + 1; child < items.length; child = 2 * position + 1) {
      if (child + 1 < items.length && this.priority(items[child + 1]!) < this.priority(items[child]!)) child++;
      if (this.priority(items[child]!) >= priority) break;
      this.place(items[child]!, position);
      position = child;
    }
    this.place(item, position);
  }

  private place(item: Item, position: number): void {
    this.items[position] = item;
    this.moveTo(item, position);
  }
}
