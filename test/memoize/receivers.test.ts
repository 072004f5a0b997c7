import { AsyncLocalStorage } from "node:async_hooks";
import { expect } from "chai";
import { cacheKey, memoize } from "memostash";
import { expectRefusal, newDiskStore, storeKinds } from "./stores.js";

function priceOf(this: { rate: number } | void, amount: number) {
  return amount * (this?.rate ?? 1);
}

describe("the receiver of a memoized function", () => {
  for (const { kind, make } of storeKinds) {
    describe(`over ${kind}`, () => {
      it("counts if the function uses this", async () => {
        const price = memoize(priceOf, make()) as typeof priceOf & { cache: { stats(): unknown } };
        const receivers = [{ rate: 2 }, { rate: 3 }, undefined];
        for (const self of [...receivers, ...receivers])
          expect(await price.call(self, 10)).to.equal(priceOf.call(self, 10));
        expect(await price.cache.stats()).to.include({ hits: 3, loads: 3 });
      });

      it("does not count otherwise", async () => {
        const random = memoize(function () {
          return Math.random();
        }, make());
        expect(await { a: 1, random }.random()).to.equal(await { b: 2, random }.random());
      });

      it("counts by value if it is a primitive, and by content if it is a built-in", async () => {
        const text = memoize(function (this: unknown) {
          return JSON.stringify(this instanceof Set ? [...this] : this);
        }, make()) as () => unknown;
        const answers = [];
        for (const self of [1, "1", new Date(0), new Date(1), new Set([1]), new Set([2])])
          answers.push(await text.call(self));
        expect(new Set(answers).size).to.equal(6);
      });

      it("loses its results to controls that have no receiver", async () => {
        const price = memoize(priceOf, make());
        const shop = { rate: 2, price };
        await shop.price(10);
        await price(20);
        await price.cache.invalidate(10);
        expect(await price.cache.store.keys()).to.eql([await price.cache.key(20)]);
        await shop.price(10);
        await price.cache.clear();
        expect(await price.cache.store.size()).to.equal(0);
      });

      it("can be replaced by a scope from the context of the call", async () => {
        const tenant = new AsyncLocalStorage<{ id: string }>();
        const plan = memoize(() => `plan of ${tenant.getStore()!.id}`, make(), { scope: () => tenant.getStore()!.id });
        for (const id of ["a", "b", "a"]) expect(await tenant.run({ id }, plan)).to.equal(`plan of ${id}`);
        await tenant.run({ id: "a" }, () => plan.cache.invalidate());
        expect(await plan.cache.store.size()).to.equal(1);
        await plan.cache.clear();
        expect(await plan.cache.store.size()).to.equal(0);
        expect(await plan.cache.stats()).to.include({ hits: 1, loads: 2 });
        tenant.disable();
      });

      it("is not needed by the controls of a function whose scope reads it", async () => {
        const price = memoize(priceOf, make(), { scope: (self) => (self as { rate: number }).rate });
        await price.call({ rate: 2 }, 10);
        await price.cache.invalidate(10);
        expect(await price.cache.store.size()).to.equal(0);
      });
    });
  }

  const countsReceiver = (body: string) => {
    const fn = memoize(new Function(`if (false) { ${body} }; return Math.random();`) as () => number);
    return { fn }.fn() !== { fn }.fn();
  };

  it("does not count for the word this in prose", () => {
    for (const body of ['throw "this user is gone"', "/* We need this. */", "`a super user`"]) {
      expect(countsReceiver(body), body).to.equal(false);
    }
  });

  it("counts for this beside any keyword, and after prose", () => {
    const before = ["return", "typeof", "void", "throw", "new", "delete", "1 in", "1 instanceof", "if (0); else"];
    const bodies = [
      ...before.map((keyword) => `${keyword} this.x`),
      ...["for (x of this);", "switch (0) { case this: }", "do this; while (0)", "class A extends this {}"],
      ...["async () => await this", "function* g() { yield this }", "this in x", "this instanceof x"],
      ...["// a comment\nthis\nx", "/* about this */this.x", "`this is ${this}`", '/"/.test(this) + "x"'],
    ];
    for (const body of bodies) expect(countsReceiver(body), body).to.equal(true);
  });

  describe("in a persistent store", () => {
    const token = Symbol("token");
    const newReader = (options = {}) =>
      memoize(
        function (this: Record<PropertyKey, unknown>) {
          return this[token] ?? this.token;
        },
        newDiskStore(),
        options,
      ) as (this: object) => unknown;

    it("is known by fields under a symbol too", () => {
      const read = newReader();
      expect([read.call({ [token]: "a" }), read.call({ [token]: "b" })]).to.eql(["a", "b"]);
    });

    it("is refused if only its own getters tell it from another", async () => {
      const read = newReader();
      const client = (value: string) => ({
        get token() {
          return value;
        },
      });
      expect(read.call(client("a"))).to.equal("a");
      await expectRefusal(() => read.call(client("b")), "SCOPE_REQUIRED", "other service objects or functions");
    });

    it("is refused if its data is in a collection that it extends", async () => {
      class Basket extends Map {}
      await expectRefusal(() => newReader().call(new Basket()), "SCOPE_REQUIRED", "Basket keeps its data in the Map");
    });

    it("is refused if another class has the name of its own", async () => {
      const instanceWith = (value: string) =>
        new (class Client {
          get token() {
            return value;
          }
          [cacheKey]() {
            return 1;
          }
        })();
      for (const scope of ["class", "instance"]) {
        const read = newReader({ scope });
        expect(read.call(instanceWith("a"))).to.equal("a");
        await expectRefusal(() => read.call(instanceWith("b")), "SCOPE_REQUIRED", 'two classes are named "Client"');
      }
    });
  });
});
