import { LRUCache } from "lru-cache";
import { expect } from "chai";
import { memoize } from "memostash";
import sinon from "sinon";

describe("memoize over a map", () => {
  it("keeps its results in a Map, apart from those of other functions", () => {
    const map = new Map();
    const runs = sinon.spy((n: number) => n * 2);
    const [double, negate] = [memoize(runs, map), memoize((n: number) => -n, { store: map })];
    expect([double(1), negate(1), double(1), runs.callCount, map.size]).to.eql([2, -1, 2, 1, 2]);
    expect(double.cache.store).to.equal(negate.cache.store);
    double.cache.clear();
    expect([...map.keys()]).to.eql([negate.cache.key(1)]);
  });

  it("runs again once the Map was cleared by hand", async () => {
    const map = new Map();
    let runs = 0;
    const count = memoize(async () => ++runs, map, { maxAge: "1h" });
    expect(await Promise.all([count(), count()])).to.eql([1, 1]);
    map.clear();
    expect(await count()).to.equal(2);
  });

  it("leaves eviction to an lru-cache", () => {
    const runs = sinon.spy((n: number) => n);
    const fn = memoize(runs, new LRUCache({ max: 2 }));
    for (const n of [1, 2, 1, 3, 1, 2]) fn(n);
    expect(runs.args.flat()).to.eql([1, 2, 3, 2]);
  });
});
