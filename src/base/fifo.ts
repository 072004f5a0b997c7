interface Place<Item> {
  readonly item: Item;
  next: Place<Item> | undefined;
}

/** First in, first out. An array's `shift` would copy all the rest of a long queue. */
export class Fifo<Item> {
  size = 0;
  private head: Place<Item> | undefined = undefined;
  private tail: Place<Item> | undefined = undefined;

  get first(): Item | undefined {
    return this.head?.item;
  }

  push(item: Item): void {
    const place = { item, next: undefined };
    this.tail = this.tail ? (this.tail.next = place) : (this.head = place);
    this.size++;
  }

  /** There must be one. */
  shift(): Item {
    const { item, next } = this.head!;
    this.head = next;
    if (--this.size === 0) this.tail = undefined;
    return item;
  }
}
