/*
 * W-TinyLFU. A new entry starts in the window, an LRU queue that serves bursts. To move on to the main area when that
 * is full, it must have been used more often lately than the entry it would displace, so a scan or a loop cannot flush
 * what is popular. The main area is a segmented LRU: entries wait on probation, and a hit there protects them.
 *
 *   add -> window -> (more frequent?) -> probation <-> protected
 *
 * Each region's room is a share of the limits, and is used up by whichever of maxN and maxSize it reaches first. The
 * limits say little about how many entries there will be, so the sketch and the tuner are sized by the population.
 *
 * Einziger, Friedman and Manes, "TinyLFU: A Highly Efficient Cache Admission Policy", arXiv:1512.00727.
 * Einziger, Eytan, Friedman and Manes, "Adaptive Software Cache Management", Middleware 2018.
 */
import { FrequencySketch, SPREAD } from "./frequency-sketch.js";
import type { Limits, Policy, Tracked } from "./policy.js";
import { LruQueue } from "./queue.js";
import { WindowTuner } from "./window-tuner.js";

const WINDOW = 0;
const PROBATION = 1;
const PROTECTED = 2;

/** A mark is 28 bits of hash above 2 of region: 30 bits, which every build of V8 stores without boxing. */
const REGION_BITS = 2;
const REGION_MASK = 3;
const HASH_BITS = 28;

/** Of the main area, as in the TinyLFU paper. The rest gives an admitted entry the time to be hit again. */
const PROTECTED_SHARE = 0.8;

/** Tables for this many entries take 1 kB, so smaller ones would save nothing worth a rebuild. */
const MIN_CAPACITY = 64;

/** Tables shrink only when this many times too large, so that a population that wavers never rebuilds them. */
const MAX_SLACK = 8;

class Region<Item extends Tracked> {
  readonly queue = new LruQueue<Item>();
  count = 0;
  size = 0;
}

export class TinyLfu<Item extends Tracked> implements Policy<Item> {
  private readonly regions = [new Region<Item>(), new Region<Item>(), new Region<Item>()] as const;
  private population = 0;
  private capacity = MIN_CAPACITY;
  private sketch = new FrequencySketch(MIN_CAPACITY);
  private tuner = new WindowTuner(MIN_CAPACITY);

  constructor(
    private readonly limits: Limits,
    private readonly hashOf: (item: Item) => number,
  ) {}

  add(item: Item): void {
    const window = this.regions[WINDOW];
    // Admission is settled by now: a candidate that won has had its room made by the evictions since the last add.
    while (window.count > 1 && this.mainHasRoom(1, window.queue.victim()!.size)) {
      this.move(window.queue.victim()!, PROBATION);
    }
    item.mark = (Math.imul(this.hashOf(item), SPREAD) >>> (32 - HASH_BITS)) << REGION_BITS;
    this.link(item);
    this.recordUse(item);
    this.tuner.recordMiss(hashIn(item), this.population);
  }

  touch(item: Item): void {
    this.recordUse(item);
    if ((item.mark & REGION_MASK) !== PROBATION) return this.regionOf(item).queue.touch(item);
    this.move(item, PROTECTED);
    const region = this.regions[PROTECTED];
    while (region.count > 1 && !this.fits(region.count, region.size, PROTECTED_SHARE)) {
      this.move(region.queue.victim()!, PROBATION);
    }
  }

  remove(item: Item): void {
    const region = this.regionOf(item);
    region.queue.remove(item);
    region.count--;
    region.size -= item.size;
    this.population--;
  }

  victim(): Item | undefined {
    const [window, probation, protectedRegion] = this.regions;
    const candidate = window.queue.victim();
    const resident = probation.queue.victim() ?? protectedRegion.queue.victim();
    if (resident === undefined) return candidate && this.reject(candidate);
    const frequency = this.frequencyOf(resident);
    // A lone entry in the window may be the one just added. An overfull main area owes the window room, uncontested.
    const contested = window.count > 1 && this.mainHasRoom(0, 0);
    // The resident wins a tie, or a loop longer than the cache would replace every entry just before its next use.
    if (contested && this.frequencyOf(candidate!) <= frequency) {
      // Another resident meets the next candidate, so that a single high count cannot bar the door.
      this.regionOf(resident).queue.touch(resident);
      return this.reject(candidate!);
    }
    // If a key that was used once comes back, that speaks for recency, and must not win the main area more room.
    if (frequency > 1) this.tuner.recordEviction(hashIn(resident), false);
    return resident;
  }

  *items(): Iterable<Item> {
    for (const { queue } of this.regions) yield* queue.items();
  }

  private reject(candidate: Item): Item {
    this.tuner.recordEviction(hashIn(candidate), true);
    return candidate;
  }

  private frequencyOf(item: Item): number {
    return this.sketch.estimate(hashIn(item));
  }

  private recordUse(item: Item): void {
    const { population, capacity } = this;
    if (population > capacity) this.resize(capacity * 2);
    else if (population * MAX_SLACK < capacity && capacity > MIN_CAPACITY) this.resize(capacity / 2);
    this.sketch.record(hashIn(item), population);
  }

  /** Residents keep their counts. Copying the counters themselves would copy the smaller table's collisions too. */
  private resize(capacity: number): void {
    const sketch = new FrequencySketch(capacity);
    for (const item of this.items()) sketch.raise(hashIn(item), this.frequencyOf(item));
    this.sketch = sketch;
    this.tuner = new WindowTuner(capacity, this.tuner.share);
    this.capacity = capacity;
  }

  private mainHasRoom(count: number, size: number): boolean {
    const [, probation, protectedRegion] = this.regions;
    return this.fits(count + probation.count + protectedRegion.count, size + probation.size + protectedRegion.size, 1);
  }

  private fits(count: number, size: number, shareOfMain: number): boolean {
    const share = shareOfMain * (1 - this.tuner.share);
    return count <= share * this.limits.maxN && size <= share * this.limits.maxSize;
  }

  private move(item: Item, region: number): void {
    this.remove(item);
    item.mark = (item.mark & ~REGION_MASK) | region;
    this.link(item);
  }

  private link(item: Item): void {
    const region = this.regionOf(item);
    region.queue.add(item);
    region.count++;
    region.size += item.size;
    this.population++;
  }

  private regionOf(item: Item): Region<Item> {
    return this.regions[item.mark & REGION_MASK]!;
  }
}

function hashIn(item: Tracked): number {
  return item.mark >> REGION_BITS;
}
