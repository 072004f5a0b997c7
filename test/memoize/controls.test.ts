import { expect } from "chai";
import { memoize } from "memostash";
import sinon from "sinon";
import { storeKinds } from "./stores.js";

for (const { kind, sync, make } of storeKinds) {
  describe(`the controls of a function over ${kind}`, () => {
    const setUp = () => {
      let runs = 0;
      const store = make();
      const fn = memoize((id: number) => `${id}.${++runs}`, store);
      return { store, fn, cache: fn.cache };
    };
    afterEach(() => sinon.restore());

    it(sync ? "answer at once" : "return promises", async () => {
      const { cache } = setUp();
      const verbs = ["has", "invalidate", "refresh", "inspect", "key", "clear", "stats"] as const;
      const answers = [cache.set([1], ""), ...verbs.map((verb) => cache[verb](1))];
      expect(answers.map((answer) => answer instanceof Promise)).to.eql(answers.map(() => !sync));
      await Promise.all(answers);
    });

    it("invalidate one result and say whether there was one", async () => {
      const { fn, cache } = setUp();
      expect(await cache.invalidate(1)).to.equal(false);
      await fn(1);
      await fn(2);
      expect(await cache.invalidate(1)).to.equal(true);
      expect([await cache.has(1), await cache.has(2), await fn(1)]).to.eql([false, true, "1.3"]);
    });

    it("replace a result by running the function or by a given value", async () => {
      const { fn, cache } = setUp();
      await fn(1);
      expect([await cache.refresh(1), await fn(1)]).to.eql(["1.2", "1.2"]);
      expect([await cache.set([1], "given"), await fn(1)]).to.eql([true, "given"]);
    });

    it("show a result with its age, without counting a hit", async () => {
      const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
      const { fn, cache } = setUp();
      expect(await cache.inspect(1)).to.equal(undefined);
      await fn(1);
      clock.tick(250);
      expect(await cache.inspect(1)).to.include({ value: "1.1", age: 250, stale: false });
      expect(await cache.stats()).to.include({ hits: 0, misses: 1, loads: 1 });
    });

    it("give the key by which the store knows a result", async () => {
      const { fn, cache, store } = setUp();
      await fn(1);
      const key = await cache.key(1);
      expect([await store.keys(), await store.get(key)]).to.eql([[key], "1.1"]);
      await store.remove(key);
      expect(await fn(1)).to.equal("1.2");
    });

    it("give one key for one call, however many others came between", async () => {
      const { cache } = setUp();
      const allKeys = () => Promise.all(Array.from({ length: 3000 }, (_, id) => cache.key(id)));
      const keys = await allKeys();
      expect(new Set(keys).size).to.equal(3000);
      expect(await allKeys()).to.eql(keys);
    });

    it("replace and invalidate a value that was set under a result's key", async () => {
      const { fn, cache, store } = setUp();
      const keys = [await cache.key(1), await cache.key(2)];
      for (const key of keys) await store.set(key, "set by hand");
      expect([await fn(1), await cache.invalidate(2)]).to.eql(["1.1", true]);
      expect(await store.keys()).to.eql([keys[0]]);
    });

    it("clear this function's results and no others", async () => {
      const store = make();
      const [user, users] = ["user", "user:s"].map((name) => memoize(() => name, store, { name }));
      await Promise.all([user!(), users!(), store.set("user:", 1)]);
      await user!.cache.clear();
      expect(await store.keys()).to.have.members(["user:", await users!.cache.key()]);
    });
  });
}
