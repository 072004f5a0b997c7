import { expect } from "chai";
import fc from "fast-check";
import { memoize } from "memostash";
import { packed, unpacked } from "../../src/paths/packed.js";
import { PackedIndex } from "../../src/paths/packed-index.js";
import { digestPath, samePath } from "../../src/paths/path.js";

describe("a packed path", () => {
  const token = fc.constantFrom<string | number>(0, 1, 2, 32_767, 32_768, -1, -2, -32_769, 0.5, -0.5, -Infinity, "1");
  const path = fc.oneof(token, fc.array(token, { minLength: 2, maxLength: 3 }));

  it("is the same as another only if it was before, and keeps its key", () => {
    fc.assert(
      fc.property(path, path, (a, b) => {
        expect(samePath(packed(a), packed(b))).to.equal(samePath(a, b));
        expect(digestPath("", unpacked(packed(a)))).to.equal(digestPath("", a));
      }),
      { seed: 1, numRuns: 2000 },
    );
  });

  it("keeps a pair of numbers apart from the negative number that stands for it", () => {
    const list = memoize((...args) => args);
    const calls = [[0, 0], [-1], [0, 1], [-2], [1, 0], [-32_769], [-0, 0]];
    for (const args of [...calls, ...calls]) expect(list(...args)).to.deep.equal(args);
    expect(list.cache.stats()).to.include({ misses: 7, hits: 7 });
    expect(list.cache.store.keys()).to.have.members(calls.map((args) => list.cache.key(...args)));

    list.cache.invalidate(-1);
    list.cache.store.remove(list.cache.key(0, 1));
    expect(calls.map((args) => list.cache.has(...args))).to.deep.equal([true, false, false, true, true, true, true]);
  });
});

describe("a PackedIndex", () => {
  it("agrees with a Map, whether its pairs are dense, sparse or first one and then the other", () => {
    const cell = fc.tuple(fc.oneof(fc.nat(1), fc.nat(12)), fc.nat(40));
    const steps = fc.array(fc.tuple(cell, fc.nat(3)), { minLength: 200, maxLength: 400 });
    fc.assert(
      fc.property(steps, (list) => {
        const [index, model] = [new PackedIndex(), new Map()];
        for (const [pair, choice] of list) {
          const path = choice === 0 && model.size > 0 ? model.keys().next().value : packed(pair);
          expect(index.get(path)).to.equal(model.get(path));
          // The last choice replaces an item that is there.
          if (choice < 3 && model.delete(path)) index.delete(path);
          else index.set(model.set(path, { path }).get(path));
          expect(index.get(path)).to.equal(model.get(path));
        }
        expect(index.items()).to.have.members([...model.values()]);
        for (const path of model.keys()) index.delete(path);
        expect([index.items().length, index.pages.size, index.inPages]).to.deep.equal([0, 0, 0]);
      }),
      { seed: 5, numRuns: 40 },
    );
  });
});
