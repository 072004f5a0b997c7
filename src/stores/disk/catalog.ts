import { ItemTable, type Item } from "./item-table.js";

/** What pruning needs to know of an entry. */
export interface Listing {
  readonly id: string;
  /** Of its files, in bytes. */
  readonly size: number;
  /** When it reached this directory, and when it expires by its own lifetime, in milliseconds. */
  readonly storedAt: number;
  readonly expiresAt?: number;
  /** When it was written, in microseconds, which tells this write from others of the key. 0 if unknown. */
  readonly moment: number;
}

export function expiryOf(
  { storedAt, expiresAt = Infinity }: Pick<Listing, "storedAt" | "expiresAt">,
  maxAge: number,
): number {
  return Math.min(expiresAt, storedAt + maxAge);
}

/**
 * One process's picture of a directory: filled by a scan, and kept current from the journal. Reads are not journaled,
 * so a rank here may be too early, and never too late. The pruner checks each victim against its file.
 */
export class Catalog {
  /** It has been filled. */
  complete = false;
  /** Writes since its scan. */
  writes = 0;
  /** Changes since it was saved or loaded. */
  unsaved = 0;
  /** How many items are out of it while their files are looked at. */
  checking = 0;

  constructor(
    private readonly maxAge: number,
    readonly items: ItemTable = new ItemTable(),
  ) {}

  get count(): number {
    return this.items.count;
  }

  get bytes(): number {
    return this.items.bytes;
  }

  has(id: string): boolean {
    return this.items.get(id) !== undefined;
  }

  set(listing: Listing, rank: number = listing.moment): void {
    const { id, size, moment } = listing;
    this.items.set({ id, size, moment, rank, expiresAt: expiryOf(listing, this.maxAge) });
    this.unsaved++;
  }

  /** With a `moment`, spares another write of the key: news of a removal can come after that of the next write. */
  delete(id: string, moment = 0): void {
    const item = this.items.get(id);
    if (!item || (moment !== 0 && moment !== item.moment)) return;
    this.items.delete(id);
    this.unsaved++;
  }

  expired(): Item | undefined {
    return this.items.least("expiresAt", Date.now());
  }

  victim(): Item | undefined {
    return this.items.least("rank");
  }
}
