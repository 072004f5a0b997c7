// Calls that have a key each and mean the same, so that an invalidation of one must reach the others.
import { expect } from "chai";
import { Cached, CacheEvict, CachePut, memoize, type AnyStore } from "memostash";
import { storeKinds } from "./stores.js";

for (const { kind, make } of [...storeKinds, { kind: "a Map", make: () => new Map() as unknown as AnyStore }]) {
  describe(`An invalidation over ${kind}`, () => {
    const { signal } = new AbortController();
    const spellings = [[1], [1, undefined], [1, { signal }], [1, { signal: undefined }], [1, undefined, { signal }]];
    let runs;
    beforeEach(() => (runs = 0));
    const counted = (options = {}) => memoize(async (_id?, _locale?, _options?) => ++runs, make(), options);

    it("reaches a call with its optional arguments spelled out, and the reverse", async () => {
      const get = counted();
      await Promise.all([get(2), get(1, "de")]);
      for (const spelling of spellings) {
        for (const args of spellings) await get(...args);
        await get.cache.invalidate(...spelling);
        for (const args of spellings) expect(await get.cache.has(...args)).to.equal(false);
      }
      expect([await get.cache.has(2), await get.cache.has(1, "de")]).to.eql([true, true]);
    });

    it("reaches options that have a place for a signal and none in it, and the reverse", async () => {
      const get = counted();
      const both = [{ page: 2 }, { page: 2, signal: undefined }];
      for (const options of both) {
        for (const each of both) await get(1, each);
        await get.cache.invalidate(1, options);
        for (const each of both) expect(await get.cache.has(1, each)).to.equal(false);
      }
    });

    it("does so through set, refresh, @CacheEvict and @CachePut", async () => {
      const get = counted();
      for (const replace of [() => get.cache.set([1], 0), () => get.cache.refresh(1)]) {
        await get(1, undefined);
        await replace();
        expect([await get.cache.has(1), await get.cache.has(1, undefined)]).to.eql([true, false]);
      }
      class Users {
        @Cached({ store: make() }) async get(_id: number, _options?: object) {
          return ++runs;
        }
        @CacheEvict({ method: "get" }) async update(_id: number, _changes: object) {}
        @CachePut({ method: "get" }) async save(_id: number) {
          return 0;
        }
      }
      const users = new Users();
      for (const write of [() => users.update(1, { name: "Ann" }), () => users.save(1)]) {
        const before = await users.get(1, undefined);
        await write();
        expect(await users.get(1, undefined)).to.be.above(before);
      }
    });

    it("reaches the other orders of a query", async () => {
      const find = counted();
      const orders = [{ order: { rating: "DESC", price: "ASC" } }, { order: { price: "ASC", rating: "DESC" } }];
      const both = async () => [await find(orders[0]), await find(orders[1])];
      expect([await both(), await both()]).to.eql([
        [1, 2],
        [1, 2],
      ]);
      await find({ page: 2 });
      await find.cache.invalidate(orders[0]);
      expect(await both()).to.eql([4, 5]);
      await find.cache.set([orders[1]], 0);
      expect(await both()).to.eql([6, 0]);
      // A Map cannot find the other orders, and drops all.
      expect(await find.cache.has({ page: 2 })).to.equal(kind !== "a Map");
    });

    it("reaches all orders of any object under propertyOrder", async () => {
      const show = counted({ propertyOrder: true });
      expect([await show({ a: 1, b: 2 }), await show({ b: 2, a: 1 }), await show({ a: 1, b: 2 })]).to.eql([1, 2, 1]);
      await show.cache.invalidate({ b: 2, a: 1 });
      expect(await show({ a: 1, b: 2 })).to.equal(3);
    });
  });
}
