/** An estimate is too high only if all of a key's counters are shared. More than four cost time and gain little. */
const PROBES = 4;

/** Eight bytes an entry. The sketch also counts keys that were turned away, and half this size blurs them together. */
const COUNTERS_PER_ENTRY = 16;

/** Counts halve after this many uses for each entry: the TinyLFU paper's sample of ten times the cache. */
const SAMPLE_PER_ENTRY = 10;

/** Four bits are enough: a key used ten times in a sample has earned its place. */
const MAX_COUNT = 15;

/** 2^32 over the golden ratio, made odd. Multiplying by it spreads any run of numbers evenly over the high bits. */
export const SPREAD = 0x9e3779b1;

/** Estimates how often each hash was seen lately: a count-min sketch whose counts fade. */
export class FrequencySketch {
  /** Two counters to a byte. */
  private readonly bytes: Uint8Array;
  private readonly shift: number;
  private sampled = 0;

  /** `capacity` is a number of entries, and a power of two. */
  constructor(capacity: number) {
    const counters = capacity * COUNTERS_PER_ENTRY;
    this.bytes = new Uint8Array(counters / 2);
    this.shift = Math.clz32(counters - 1);
  }

  estimate(hash: number): number {
    let count = MAX_COUNT;
    for (let probe = 0; probe < PROBES; probe++) {
      hash = Math.imul(hash, SPREAD);
      count = Math.min(count, this.read(hash >>> this.shift));
    }
    return count;
  }

  /** Counters already at `count` are left alone, which keeps down the error for the keys that share them. */
  raise(hash: number, count: number): void {
    for (let probe = 0; probe < PROBES; probe++) {
      hash = Math.imul(hash, SPREAD);
      const index = hash >>> this.shift;
      const shortfall = count - this.read(index);
      if (shortfall > 0) this.bytes[index >> 1]! += shortfall << ((index & 1) * 4);
    }
  }

  /** Counts one use in a cache that holds `population` entries. */
  record(hash: number, population: number): void {
    const count = this.estimate(hash);
    if (count === MAX_COUNT) return;
    this.raise(hash, count + 1);
    if (++this.sampled < population * SAMPLE_PER_ENTRY) return;
    this.sampled = 0;
    const { bytes } = this;
    // The mask drops the bit that would slide from the upper counter into the lower.
    for (let index = 0; index < bytes.length; index++) bytes[index] = (bytes[index]! >> 1) & 0x77;
  }

  private read(index: number): number {
    return (this.bytes[index >> 1]! >> ((index & 1) * 4)) & MAX_COUNT;
  }
}
