import { expect } from "chai";
import { LRUCache } from "lru-cache";
import { memoize } from "memostash";
import sinon from "sinon";

describe("a Map or an lru-cache as the store", () => {
  afterEach(() => sinon.restore());

  it("keeps results by reference, apart from other functions' and from what else it holds", () => {
    const map = new Map([["theirs", 1]]);
    const [boxed, negated] = [memoize((n) => ({ n }), map), memoize((n) => -n, map)];
    expect(boxed(1)).to.equal(boxed(1));
    expect(negated(1)).to.equal(-1);
    expect(map.size).to.equal(3);
    boxed.cache.store.reset();
    expect([...map.keys()]).to.deep.equal(["theirs"]);
  });

  it("follows the lru-cache's own limit and order, which has() does not disturb", () => {
    const load = sinon.spy((n) => n);
    const fn = memoize(load, new LRUCache({ max: 2 }));
    [1, 2, 1].forEach((n) => fn(n));
    fn.cache.has(2);
    [3, 1].forEach((n) => fn(n));
    expect(load.args.flat()).to.deep.equal([1, 2, 3]);
    expect(fn.cache.has(2)).to.equal(false);
  });

  it("loads again after the map itself is cleared", () => {
    const map = new Map();
    const load = sinon.spy(() => 1);
    const fn = memoize(load, map);
    fn();
    map.clear();
    fn();
    expect(load.callCount).to.equal(2);
  });

  it("expires, invalidates by tag, prunes and evicts", () => {
    const clock = sinon.useFakeTimers();
    const fn = memoize((n) => n, new Map(), { maxAge: (n) => n, tags: (n) => [`n${n}`] });
    const { store } = fn.cache;
    for (const n of [0, 10, 20, 300, 400, 500]) {
      fn(n);
      clock.tick(1);
    }
    store.invalidateTags("n400");
    clock.tick(20);
    expect([fn.cache.has(10), store.prune()]).to.deep.equal([false, 1]);
    expect(store.evict()).to.deep.equal([fn.cache.key(300)]);
    expect(store.keys()).to.deep.equal([fn.cache.key(500)]);
    expect([fn.cache.invalidate(500), fn.cache.invalidate(500)]).to.deep.equal([true, false]);
    store.destroy();
    expect(() => store.size()).to.throw(/destroyed/);
  });
});
