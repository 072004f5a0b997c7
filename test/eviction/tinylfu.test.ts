import { expect } from "chai";
import fc from "fast-check";
import { FrequencySketch } from "../../src/eviction/frequency-sketch.js";
import type { Limits, Policy, Tracked } from "../../src/eviction/policy.js";
import { LruQueue } from "../../src/eviction/queue.js";
import { TinyLfu } from "../../src/eviction/tinylfu.js";

interface Item extends Tracked {
  readonly key: number;
}

const SEED = 1;
const N = 500;

/** Drives a policy as the memory store does. */
class Cache {
  readonly items = new Map<number, Item>();
  size = 0;

  constructor(
    readonly limits: Limits,
    readonly policy: Policy<Item> = new TinyLfu<Item>(limits, (item) => item.key),
  ) {}

  get overfull(): boolean {
    return this.items.size > this.limits.maxN || this.size > this.limits.maxSize;
  }

  set(key: number, size = 1): void {
    this.remove(key);
    const item: Item = { key, size, mark: 0, older: undefined, newer: undefined };
    this.items.set(key, item);
    this.size += size;
    this.policy.add(item);
    while (this.overfull) {
      if (this.evict() === item) expect(this.items.size, "entries that outlasted the newest").to.equal(0);
    }
  }

  remove(key: number): void {
    const item = this.items.get(key);
    if (item === undefined) return;
    this.policy.remove(item);
    this.items.delete(key);
    this.size -= item.size;
  }

  evict(): Item | undefined {
    const victim = this.policy.victim();
    if (victim === undefined ? this.items.size > 0 : this.items.get(victim.key) !== victim) {
      expect.fail("the victim is not an entry of the cache");
    }
    if (victim) this.remove(victim.key);
    return victim;
  }

  /** Returns the hit ratio. */
  replay(keys: number[], size = 1): number {
    let hits = 0;
    for (const key of keys) {
      const item = this.items.get(key);
      if (item === undefined) {
        this.set(key, size);
      } else {
        this.policy.touch(item);
        hits++;
      }
    }
    return hits / keys.length;
  }
}

const sequence = (length: number, keyAt: (index: number) => number) => Array.from({ length }, (_, i) => keyAt(i));
const scan = (length: number, first: number) => sequence(length, (i) => first + i);
const loop = (period: number, passes: number, first = 0) => sequence(period * passes, (i) => first + (i % period));

/** Each key comes twice, about `gap` requests apart, and never again: frequency says nothing here. */
const pairs = (length: number, gap: number, first: number) =>
  sequence(length, (i) => first + (i >> 1) - (i % 2) * (gap >> 1));

/** Zipf-like: the chance of a key falls with its rank. */
function skewed(length: number, keys: number): number[] {
  let state = SEED;
  return sequence(length, () => {
    state = (state * 48_271) % 0x7fffffff;
    return Math.floor(keys ** (state / 0x7fffffff));
  });
}

describe("TinyLfu", () => {
  const bounds: Record<string, Limits> = {
    maxN: { maxN: N, maxSize: Infinity },
    maxSize: { maxN: Infinity, maxSize: N },
    "maxN, under a far larger maxSize": { maxN: N, maxSize: 2 ** 29 },
    "maxSize, under a far larger maxN": { maxN: 1e9, maxSize: N },
  };

  for (const [name, limits] of Object.entries(bounds)) {
    describe(`bounded by ${name}`, () => {
      const lru = () => new Cache(limits, new LruQueue());

      it("keeps popular entries through a scan", () => {
        const cache = new Cache(limits);
        cache.replay(loop(N / 2, 5));
        cache.replay(scan(5 * N, 1e6));
        expect(cache.replay(loop(N / 2, 1))).to.be.above(0.98);
      });

      it("hits in a loop twice as long as the cache, where LRU never does", () => {
        expect(lru().replay(loop(2 * N, 20))).to.equal(0);
        expect(new Cache(limits).replay(loop(2 * N, 20))).to.be.above(0.35);
      });

      it("beats LRU when some keys are more popular than others", () => {
        const keys = skewed(60 * N, 20 * N);
        expect(new Cache(limits).replay(keys)).to.be.above(lru().replay(keys) + 0.04);
      });

      it("catches up with LRU when only recency counts, and turns back afterwards", () => {
        const cache = new Cache(limits);
        cache.replay(skewed(30 * N, 20 * N));
        cache.replay(pairs(30 * N, N / 2, 1e6));
        const recent = pairs(20 * N, N / 2, 2e6);
        expect(cache.replay(recent)).to.be.above(lru().replay(recent) - 0.01);
        cache.replay(loop(2 * N, 40, 3e6));
        expect(cache.replay(loop(2 * N, 5, 3e6))).to.be.above(0.35);
      });

      it("lets go of entries that were popular once", () => {
        const cache = new Cache(limits);
        cache.replay(loop(N, 30));
        cache.replay(loop(0.95 * N, 30, 1e6));
        expect(cache.replay(loop(0.95 * N, 1, 1e6))).to.be.above(0.95);
      });
    });
  }

  it("keeps small popular entries through a scan of large ones", () => {
    const cache = new Cache({ maxN: Infinity, maxSize: N });
    cache.replay(loop(N / 2, 5));
    cache.replay(scan(N, 1e6), N / 10);
    expect(cache.replay(loop(N / 2, 1))).to.be.above(0.98);
  });

  it("remembers that a key is popular when it is overwritten", () => {
    const cache = new Cache({ maxN: N, maxSize: Infinity });
    cache.replay(loop(N, 5));
    cache.set(7);
    cache.replay(scan(N, 1e6));
    expect(cache.items.has(7)).to.equal(true);
  });

  it("evicts unused entries first when asked to before it is full", () => {
    const cache = new Cache({ maxN: Infinity, maxSize: Infinity });
    cache.replay([...scan(10, 0), 0, 1, 2]);
    expect(sequence(6, () => cache.evict()!.key)).to.have.members([3, 4, 5, 6, 7, 8]);
  });

  it("still resists a scan after its population has grown and collapsed", () => {
    const cache = new Cache({ maxN: Infinity, maxSize: 20_000 });
    cache.replay(scan(20_000, 1e6));
    cache.replay(loop(50, 100), 200);
    cache.replay(scan(300, 2e6), 200);
    expect(cache.replay(loop(50, 1), 200)).to.be.above(0.95);
  });

  it("allocates nothing for limits that it has not reached", () => {
    const before = process.memoryUsage().arrayBuffers;
    const cache = new Cache({ maxN: 1e9, maxSize: 2 ** 40 });
    cache.replay(scan(10, 0));
    expect(process.memoryUsage().arrayBuffers - before).to.be.below(100_000);
  });

  it("hashes a key once, when it is added", () => {
    let calls = 0;
    const limits = { maxN: N, maxSize: Infinity };
    const cache = new Cache(limits, new TinyLfu<Item>(limits, (item) => (calls++, item.key)));
    const keys = skewed(20 * N, 20 * N);
    const misses = Math.round((1 - cache.replay(keys)) * keys.length);
    expect(calls).to.equal(misses);
  });

  it("makes the same choices every time", () => {
    const survivors = () => {
      const cache = new Cache({ maxN: N, maxSize: Infinity });
      cache.replay(skewed(20 * N, 20 * N));
      return [...cache.items.keys()];
    };
    expect(survivors()).to.deep.equal(survivors());
  });

  it("tracks exactly the entries of the cache, whatever the limits, hashes and operations", () => {
    const limit = (max: number) => fc.oneof(fc.constantFrom(0, 1, Infinity), fc.nat(max));
    const operation = fc.record({
      verb: fc.constantFrom("use", "use", "use", "set", "set", "remove", "evict"),
      key: fc.oneof(fc.nat(8), fc.nat(300)),
      size: fc.nat(40),
    });
    const property = fc.property(
      fc.record({ maxN: limit(100), maxSize: limit(2000) }),
      fc.array(fc.integer({ min: -(2 ** 31), max: 2 ** 32 - 1 }), { minLength: 1, maxLength: 300, size: "max" }),
      fc.array(operation, { maxLength: 500, size: "max" }),
      (limits, hashes, operations) => {
        const cache = new Cache(limits, new TinyLfu<Item>(limits, (item) => hashes[item.key % hashes.length]!));
        for (const { verb, key, size } of operations) {
          if (verb === "use") cache.replay([key], size);
          else if (verb === "set") cache.set(key, size);
          else if (verb === "remove") cache.remove(key);
          else cache.evict();
        }
        const tracked = [...cache.policy.items()];
        expect(tracked).to.have.members([...cache.items.values()]);
        for (const { mark } of tracked) expect(mark).to.equal(mark & (2 ** 30 - 1));
        while (cache.evict());
        expect([...cache.policy.items()]).to.deep.equal([]);
      },
    );
    fc.assert(property, { seed: SEED, numRuns: 200 });
  });
});

describe("FrequencySketch", () => {
  it("never counts too few uses, up to its ceiling of 15", () => {
    const property = fc.property(fc.array(fc.nat(40), { maxLength: 600, size: "max" }), (hashes) => {
      const sketch = new FrequencySketch(4);
      for (const hash of hashes) sketch.record(hash, Infinity);
      for (const hash of new Set(hashes)) {
        const uses = hashes.filter((other) => other === hash).length;
        expect(sketch.estimate(hash)).to.be.within(Math.min(uses, 15), 15);
      }
    });
    fc.assert(property, { seed: SEED });
  });

  it("halves every count after ten uses for each entry", () => {
    const sketch = new FrequencySketch(64);
    const hashes = scan(20, 1);
    for (const hash of loop(20, 7, 1)) sketch.record(hash, 14);
    expect(hashes.map((hash) => sketch.estimate(hash))).to.deep.equal(hashes.map(() => 3));
  });
});
