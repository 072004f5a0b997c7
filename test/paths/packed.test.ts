import { expect } from "chai";
import fc from "fast-check";
import { memoize } from "memostash";
import { packed, unpacked } from "../../src/paths/packed.js";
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
