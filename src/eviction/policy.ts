/** What a policy needs of an entry. The links live in the entry itself, so a use allocates nothing. */
export interface Tracked {
  older: Tracked | undefined;
  newer: Tracked | undefined;
  /** In bytes. Constant while the entry is tracked. */
  readonly size: number;
  /** A small integer that belongs to the policy. */
  mark: number;
}

export interface Limits {
  readonly maxN: number;
  readonly maxSize: number;
}

/** Decides who leaves next. The store decides when: it removes victims until it is within its limits. */
export interface Policy<Item extends Tracked> {
  add(item: Item): void;
  /** The item was read. */
  touch(item: Item): void;
  remove(item: Item): void;
  /** The next item to go, which the caller then removes. Never the one just added, while there is another. */
  victim(): Item | undefined;
  /** Every tracked item. */
  items(): Iterable<Item>;
}
