/*
 * A hash table of the catalog's items in one buffer, so that it is saved and loaded as it is, with no work for each
 * item. It probes linearly, from the first bytes of an id, which is a digest. Numbers are little-endian.
 *
 *    0  id, 16 bytes
 *   16  size + 1, or 0 in a free slot      each a 64-bit float
 *   24  moment
 *   32  rank
 *   40  expiry
 */

export interface Item {
  readonly id: string;
  readonly size: number;
  readonly moment: number;
  /** Its place in the order of eviction: the moment of its write or last use. */
  readonly rank: number;
  readonly expiresAt: number;
}

const SLOT = 48;
const ID_BYTES = 16;
const FIELDS = { size: 16, moment: 24, rank: 32, expiresAt: 40 };
const FEWEST_SLOTS = 16;
/** Beyond this share of used slots, probes get long. */
const MOST_LOAD = 0.8;
/** In slots. To find the least of a field takes a look at each block and at the slots of a few. */
const BLOCK = 256;

type Order = "rank" | "expiresAt";

/** The id that is being looked for. */
const wanted = Buffer.alloc(ID_BYTES);

export class ItemTable {
  count = 0;
  /** The sum of the sizes. */
  bytes = 0;
  private view!: DataView;
  private mask!: number;
  /** For each block, a value that none of its items is below. A removal leaves it too low, until `least` looks. */
  private floors!: Record<Order, Float64Array>;

  /** `buffer` is that of an earlier table, and is taken over. */
  constructor(public buffer: Buffer = Buffer.alloc(FEWEST_SLOTS * SLOT)) {
    this.adopt(buffer);
    for (let slot = 0; slot <= this.mask; slot++) {
      if (this.isFree(slot)) continue;
      this.count++;
      this.bytes += this.field(slot, FIELDS.size) - 1;
      this.lowerFloors(slot);
    }
  }

  get(id: string): Item | undefined {
    const slot = this.find(id);
    return this.isFree(slot) ? undefined : this.itemAt(slot, id);
  }

  set({ id, size, moment, rank, expiresAt }: Item): void {
    if (this.count >= MOST_LOAD * this.mask) this.grow();
    const slot = this.find(id);
    if (this.isFree(slot)) this.count++;
    else this.bytes -= this.field(slot, FIELDS.size) - 1;
    this.bytes += size;
    const { view } = this;
    const start = slot * SLOT;
    this.buffer.set(wanted, start);
    view.setFloat64(start + FIELDS.size, size + 1, true);
    view.setFloat64(start + FIELDS.moment, moment, true);
    view.setFloat64(start + FIELDS.rank, rank, true);
    view.setFloat64(start + FIELDS.expiresAt, expiresAt, true);
    this.lowerFloors(slot);
  }

  delete(id: string): void {
    const { buffer, mask } = this;
    let gap = this.find(id);
    if (this.isFree(gap)) return;
    this.count--;
    this.bytes -= this.field(gap, FIELDS.size) - 1;
    // A later item moves into the gap if a probe for it would stop there.
    for (let slot = (gap + 1) & mask; !this.isFree(slot); slot = (slot + 1) & mask) {
      if (((slot - this.view.getInt32(slot * SLOT, true)) & mask) < ((slot - gap) & mask)) continue;
      buffer.copyWithin(gap * SLOT, slot * SLOT, (slot + 1) * SLOT);
      this.lowerFloors(gap);
      gap = slot;
    }
    this.view.setFloat64(gap * SLOT + FIELDS.size, 0, true);
  }

  /** The item that comes first in `order`, if that is at `limit` or before. */
  least(order: Order, limit: number = Number.MAX_VALUE): Item | undefined {
    const floors = this.floors[order];
    const offset = FIELDS[order];
    for (;;) {
      let block = 0;
      for (let other = 1; other < floors.length; other++) if (floors[other]! < floors[block]!) block = other;
      const floor = floors[block]!;
      if (floor > limit) return undefined;
      let lowest = Infinity;
      for (let slot = block * BLOCK; slot < (block + 1) * BLOCK && slot <= this.mask; slot++) {
        const value = this.isFree(slot) ? Infinity : this.field(slot, offset);
        if (value === floor) return this.itemAt(slot, this.buffer.toString("hex", slot * SLOT, slot * SLOT + ID_BYTES));
        if (value < lowest) lowest = value;
      }
      floors[block] = lowest;
    }
  }

  /** The slot of `id`, or the free one in which it belongs. */
  private find(id: string): number {
    const { buffer, mask } = this;
    wanted.write(id, "hex");
    for (let slot = wanted.readInt32LE(0) & mask; ; slot = (slot + 1) & mask) {
      let same = 0;
      while (same < ID_BYTES && buffer[slot * SLOT + same] === wanted[same]) same++;
      if (same === ID_BYTES || this.isFree(slot)) return slot;
    }
  }

  private itemAt(slot: number, id: string): Item {
    const { size, moment, rank, expiresAt } = FIELDS;
    return {
      id,
      size: this.field(slot, size) - 1,
      moment: this.field(slot, moment),
      rank: this.field(slot, rank),
      expiresAt: this.field(slot, expiresAt),
    };
  }

  private field(slot: number, offset: number): number {
    return this.view.getFloat64(slot * SLOT + offset, true);
  }

  private isFree(slot: number): boolean {
    return this.field(slot, FIELDS.size) === 0;
  }

  private lowerFloors(slot: number): void {
    const { rank, expiresAt } = this.floors;
    const block = Math.floor(slot / BLOCK);
    rank[block] = Math.min(rank[block]!, this.field(slot, FIELDS.rank));
    expiresAt[block] = Math.min(expiresAt[block]!, this.field(slot, FIELDS.expiresAt));
  }

  private adopt(buffer: Buffer): void {
    this.buffer = buffer;
    this.view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    this.mask = buffer.length / SLOT - 1;
    const floors = (): Float64Array => new Float64Array(Math.ceil(this.mask / BLOCK)).fill(Infinity);
    this.floors = { rank: floors(), expiresAt: floors() };
  }

  private grow(): void {
    const old = this.view;
    this.adopt(Buffer.alloc(2 * old.byteLength));
    const { view, mask } = this;
    for (let start = 0; start < old.byteLength; start += SLOT) {
      if (old.getFloat64(start + FIELDS.size, true) === 0) continue;
      let slot = old.getInt32(start, true) & mask;
      while (!this.isFree(slot)) slot = (slot + 1) & mask;
      for (let word = 0; word < SLOT; word += 4) view.setInt32(slot * SLOT + word, old.getInt32(start + word));
      this.lowerFloors(slot);
    }
  }
}
