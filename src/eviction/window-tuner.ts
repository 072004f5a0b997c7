/*
 * Finds the share of the cache that the window should have, by climbing towards more hits.
 *
 * Adaptive Software Cache Management finds the slope by moving the window and comparing hit ratios. That takes many
 * cache-fulls of requests for each step, and mistakes a change of workload for the effect of the move. Here, as in
 * ARC, the slope is read from regrets: a miss on a key that one side evicted `d` evictions ago would have been a hit
 * with `d` more entries on that side. It pulls the boundary in proportion to 1/d, the gain for each entry moved, so
 * the boundary rests where both sides gain as much from more room.
 */
import { SPREAD } from "./frequency-sketch.js";

/** The TinyLFU paper's fixed window. Starting here is safe: a window that is too small soon causes regrets. */
const MIN_SHARE = 0.01;

/** The main area must keep evicting something, or it could have no regrets to win its room back with. */
const MAX_SHARE = 0.9;

/** Regrets nearer than this share of the cache weigh the same. With less, far ones are too weak to end a bad split. */
const NEAR = 0.1;

/** EntryAccess moved by a near regret: half a cache-full of them crosses the whole range. */
const STEP = 2;

export class WindowTuner {
  /** The latest evictions from one side and the other, as `stamp` gives them, by `slot`. Newer overwrites older. */
  private readonly evicted: Int32Array;
  private readonly clocks: [main: number, window: number] = [0, 0];

  /** `capacity` is a number of entries, and a power of two. */
  constructor(
    capacity: number,
    public share: number = MIN_SHARE,
  ) {
    this.evicted = new Int32Array(capacity * 2);
  }

  recordEviction(hash: number, fromWindow: boolean): void {
    const side = fromWindow ? 1 : 0;
    this.evicted[this.slot(hash, side)] = this.stamp(hash, side);
    this.clocks[side] = (this.clocks[side] + 1) | 0;
  }

  recordMiss(hash: number, population: number): void {
    const pull = this.regret(hash, 1, population) - this.regret(hash, 0, population);
    this.share = Math.min(MAX_SHARE, Math.max(MIN_SHARE, this.share + (pull * STEP) / population));
  }

  /** From 0 to 1. An eviction is regretted once. */
  private regret(hash: number, side: 0 | 1, population: number): number {
    const slot = this.slot(hash, side);
    const distance = (this.stamp(hash, side) - this.evicted[slot]!) >>> 0;
    // More room than the whole cache is not to be had.
    if (distance === 0 || distance > population) return 0;
    this.evicted[slot] = 0;
    return Math.min(1, (NEAR * population) / distance);
  }

  private slot(hash: number, side: 0 | 1): number {
    return (hash * 2 + side) & (this.evicted.length - 1);
  }

  /** Key and time in one word: stamps of one key differ by the evictions between them, of two keys at random. */
  private stamp(hash: number, side: 0 | 1): number {
    return Math.imul(hash, SPREAD) + this.clocks[side];
  }
}
