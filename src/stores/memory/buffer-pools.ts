import { BUFFER_POOL, type Footprint } from "../../values/size-estimate.js";

/** Node.js itself holds the pool that it is cutting from, and a few small Buffers may lie across two. */
const UNCOUNTED = 2 * BUFFER_POOL;

/**
 * A small Buffer keeps its whole pool alive, and cannot be moved out of it while callers share it. Its entry counts for
 * the Buffer's own bytes. The rest of each pool counts here, once, for as long as any entry has a part of it.
 */
export class BufferPools<Holder> {
  private readonly byHolder = new Map<Holder, readonly [buffers: readonly ArrayBufferLike[], usedBytes: number]>();
  /** The size is noted because a buffer that is transferred loses it. */
  private readonly pools = new Map<ArrayBufferLike, { users: number; readonly size: number }>();
  private unused = 0;

  get bytes(): number {
    return Math.max(0, this.unused - UNCOUNTED);
  }

  add(holder: Holder, { pools, pooledBytes }: Footprint): void {
    this.byHolder.set(holder, [pools!.slice(), pooledBytes]);
    this.unused -= pooledBytes;
    for (const buffer of pools!) {
      const pool = this.pools.get(buffer) ?? { users: 0, size: buffer.byteLength };
      if (pool.users++ > 0) continue;
      this.pools.set(buffer, pool);
      this.unused += pool.size;
    }
  }

  remove(holder: Holder): void {
    const [buffers = [], usedBytes = 0] = this.byHolder.get(holder) ?? [];
    this.byHolder.delete(holder);
    this.unused += usedBytes;
    for (const buffer of buffers) {
      const pool = this.pools.get(buffer)!;
      if (--pool.users > 0) continue;
      this.pools.delete(buffer);
      this.unused -= pool.size;
    }
  }
}
