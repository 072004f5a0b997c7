import { ExpiryQueue } from "../../eviction/expiry.js";
import { Heap } from "../../eviction/heap.js";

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

export interface Item {
  readonly id: string;
  readonly size: number;
  readonly moment: number;
  /** Its place in the order of eviction: the moment of its write or last use. */
  readonly rank: number;
  readonly expiresAt: number;
  expiryPosition: number;
  rankPosition: number;
}

class RankQueue extends Heap<Item> {
  protected priority(item: Item): number {
    return item.rank;
  }

  protected position(item: Item): number {
    return item.rankPosition;
  }

  protected moveTo(item: Item, position: number): void {
    item.rankPosition = position;
  }
}

/**
 * One process's picture of a directory: filled by a scan, and kept current from the journal. Reads are not journaled,
 * so a rank here may be too early, and never too late. The pruner checks each victim against its file.
 */
export class Catalog {
  bytes = 0;
  /** Its scan has ended. */
  complete = false;
  /** Writes since then. */
  writes = 0;
  private readonly items = new Map<string, Item>();
  private readonly byRank = new RankQueue();
  private readonly byExpiry = new ExpiryQueue<Item>();

  constructor(private readonly maxAge: number) {}

  get count(): number {
    return this.items.size;
  }

  has(id: string): boolean {
    return this.items.has(id);
  }

  set(listing: Listing, rank: number = listing.moment): void {
    const { id, size, moment } = listing;
    this.delete(id);
    const expiresAt = expiryOf(listing, this.maxAge);
    const item = { id, size, moment, rank, expiresAt, expiryPosition: 0, rankPosition: 0 };
    this.items.set(id, item);
    this.byRank.add(item);
    this.byExpiry.add(item);
    this.bytes += size;
  }

  /** With a `moment`, spares another write of the key: news of a removal can come after that of the next write. */
  delete(id: string, moment = 0): void {
    const item = this.items.get(id);
    if (!item || (moment !== 0 && moment !== item.moment)) return;
    this.items.delete(id);
    this.byRank.remove(item);
    this.byExpiry.remove(item);
    this.bytes -= item.size;
  }

  expired(): Item | undefined {
    return this.byExpiry.due();
  }

  victim(): Item | undefined {
    return this.byRank.first();
  }
}
