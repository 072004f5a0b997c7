import { expect } from "chai";
import fc from "fast-check";
import { diskStore, KEY_MISSING, layeredStore, memoryStore } from "memostash";
import { useFakeClock } from "./fixtures.js";

/** What a store should hold: a list of entries, the next victim first. */
class Model {
  all = [];
  /** How many have expired since the last prune, and so how many the next may still find. */
  expired = 0;

  constructor(limits) {
    this.limits = { maxN: Infinity, maxSize: Infinity, ...limits };
  }

  get keys() {
    return this.all.map(({ key }) => key);
  }

  get overfull() {
    const bytes = this.all.reduce((sum, { value }) => sum + value.size, 0);
    return this.all.length > this.limits.maxN || bytes > this.limits.maxSize;
  }

  take(matches) {
    const taken = this.all.filter(matches);
    this.all = this.all.filter((entry) => !matches(entry));
    return taken;
  }

  remove(key) {
    return this.take((entry) => entry.key === key).length > 0;
  }

  set(key, value, { maxAge, tags }) {
    this.remove(key);
    const life = Math.min(maxAge, this.limits.maxAge);
    if (life === 0 || value.size > this.limits.maxSize) return false;
    this.all.push({ key, value, tags, expiresAt: Date.now() + life });
    return true;
  }

  get(key) {
    const entry = this.all.find((entry) => entry.key === key);
    if (entry && this.limits.evict === "lru") this.all = [...this.all.filter((other) => other !== entry), entry];
    return entry ? entry.value : KEY_MISSING;
  }
}

const key = fc.constantFrom(..."abcdef");
const tags = fc.subarray(["x", "y", "z"], { maxLength: 2 });
const maxAge = fc.constantFrom(Infinity, Infinity, 0, 10, 25, 60);
const step = (weight, op, fields = {}) => ({ weight, arbitrary: fc.record({ op: fc.constant(op), ...fields }) });
const steps = fc.array(
  fc.oneof(
    step(14, "set", { key, size: fc.nat(12), maxAge, tags }),
    step(8, "get", { key }),
    step(2, "exists", { key }),
    step(2, "remove", { key }),
    step(4, "tick", { duration: fc.constantFrom(1, 9, 10, 15) }),
    step(2, "invalidateTags", { tags }),
    step(2, "evict", { count: fc.nat(3) }),
    step(2, "prune"),
    step(2, "keys"),
    step(1, "reset"),
  ),
  { minLength: 20, maxLength: 60, size: "max" },
);

const ages = { maxAge: fc.constantFrom(Infinity, 30) };
const counts = { ...ages, maxN: fc.constantFrom(1, 3, 4, Infinity), evict: fc.constantFrom("lru", "fifo") };
const sizes = { ...counts, maxSize: fc.constantFrom(10, 25, Infinity) };
const sizeOf = ({ size }) => size;
const small = () => memoryStore({ maxN: 2, maxAge: 12 });

// Where the order is not `exact`, the store chooses its victims and the model checks that it had to.
const subjects = {
  "memory, lru and fifo": { runs: 100, exact: true, limits: sizes, make: (o) => memoryStore({ ...o, sizeOf }) },
  "memory, tinylfu": {
    runs: 100,
    limits: { ...sizes, evict: fc.constant("tinylfu") },
    make: (options) => memoryStore({ ...options, sizeOf }),
  },
  disk: { runs: 12, exact: true, limits: counts, make: (options) => diskStore({ ...options, pruneRate: 1 }) },
  "disk.async": { runs: 3, exact: true, limits: counts, make: (o) => diskStore({ ...o, pruneRate: 1 }).async },
  layered: { runs: 5, limits: ages, make: (options) => layeredStore([small(), diskStore()], options) },
  "nested layered": {
    runs: 40,
    limits: ages,
    make: (options) =>
      layeredStore([layeredStore([small(), small()]), layeredStore([small(), memoryStore()])], options),
  },
  "async layered": { runs: 3, limits: ages, make: (options) => layeredStore([small(), diskStore().async], options) },
};

describe("a store and a simple model", () => {
  const clock = useFakeClock();

  async function play({ make, exact }, limits, script) {
    const victims = [];
    const store = make({ ...limits, onEvent: (event) => event.cause === "evicted" && victims.push(event.key) });
    const model = new Model(limits);
    const evictFromModel = (victim) => {
      if (exact) expect(victim).to.equal(model.keys[0]);
      expect(model.remove(victim)).to.equal(true);
    };
    const operations = {
      async set({ key, size, maxAge, tags }, serial) {
        const args = [key, { size, serial }, { maxAge, tags }];
        expect(await store.set(...args)).to.equal(model.set(...args));
        for (const victim of victims.splice(0)) {
          expect([model.overfull, victim === key]).to.deep.equal([true, false]);
          evictFromModel(victim);
        }
        expect(model.overfull).to.equal(false);
      },
      get: async ({ key }) => expect(await store.get(key)).to.deep.equal(model.get(key)),
      exists: async ({ key }) => expect(await store.exists(key)).to.equal(model.keys.includes(key)),
      remove: async ({ key }) => expect(await store.remove(key)).to.equal(model.remove(key)),
      tick({ duration }) {
        clock.tick(duration);
        model.expired += model.take(({ expiresAt }) => expiresAt <= Date.now()).length;
      },
      async invalidateTags({ tags }) {
        await store.invalidateTags(...tags);
        model.take((entry) => entry.tags.some((tag) => tags.includes(tag)));
      },
      async evict({ count }) {
        const evicted = await store.evict(count);
        expect(evicted).to.have.length(Math.min(count, model.all.length));
        expect(victims.splice(0)).to.deep.equal(evicted);
        evicted.forEach(evictFromModel);
      },
      async prune() {
        expect(await store.prune()).to.be.within(0, model.expired);
        model.expired = 0;
      },
      async keys() {
        expect(await store.keys()).to.have.members(model.keys);
        expect(await store.size()).to.equal(model.all.length);
      },
      async reset() {
        await store.reset();
        model.all = [];
      },
    };
    try {
      for (const [serial, step] of [...script, { op: "keys" }].entries()) await operations[step.op](step, serial);
    } finally {
      await store.destroy();
    }
  }

  for (const [name, subject] of Object.entries(subjects)) {
    it(`agree on time, tags, limits, evict and prune: ${name}`, async () => {
      const property = fc.asyncProperty(fc.record(subject.limits), steps, (limits, script) =>
        play(subject, { ...limits }, script),
      );
      await fc.assert(property, { seed: 2, numRuns: subject.runs });
    });
  }
});
