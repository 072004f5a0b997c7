import { expect } from "chai";
import assert from "node:assert";
import { inspect } from "node:util";
import { CacheError, defineType, KEY_MISSING, memoize, memoryStore } from "memostash";
import { collectUntil } from "../../memoize/stores.js";
import { catchWarnings, useFakeClock } from "../fixtures.js";

describe("memoryStore", () => {
  const clock = useFakeClock();
  const warnings = catchWarnings();

  describe("limits", () => {
    for (const evict of ["lru", "fifo", "tinylfu"]) {
      it(`hold after every set, which keeps the newcomer: ${evict}`, () => {
        const store = memoryStore({ evict, maxN: 20, maxSize: 100, sizeOf: (size) => size });
        for (let i = 0; i < 300; i++) {
          store.set(`k${i % 70}`, (i * i) % 23);
          expect(store.exists(`k${i % 70}`)).to.equal(true);
          const sizes = store.keys().map((key) => store.get(key));
          expect(sizes.length).to.be.at.most(20);
          expect(sizes.reduce((sum, size) => sum + size)).to.be.at.most(100);
        }
      });
    }

    it("make room from what has expired before they evict", () => {
      const store = memoryStore({ maxN: 2 });
      store.set("oldest", 1);
      store.set("brief", 1, { maxAge: "1s" });
      clock.tick(1000);
      store.set("new", 1);
      expect(store.keys()).to.have.members(["oldest", "new"]);
      expect(store.stats()).to.include({ expirations: 1, evictions: 0 });
    });

    it("let go of values that were evicted, replaced, expired or invalidated", async () => {
      const store = memoryStore({ maxN: 3 });
      const put = (key, options) => (store.set(key, {}, options), new WeakRef(store.get(key)));
      const values = [put("evicted"), put("replaced"), put("brief", { maxAge: 1 }), put("tagged", { tags: ["x"] })];
      clock.tick(1);
      store.set("replaced", 1);
      store.invalidateTags("x");
      await collectUntil(() => values.every((value) => !value.deref()));
      expect(store.keys()).to.deep.equal(["replaced"]);
    });
  });

  describe("sizeOf", () => {
    it("is all that an entry counts for, up to exactly maxSize", () => {
      const store = memoryStore({ maxSize: 10, sizeOf: (text) => text.length });
      expect([store.set("a", "12345"), store.set("b", "12345"), store.size()]).to.deep.equal([true, true, 2]);
      expect([store.set("c", "1234567890"), store.keys()]).to.deep.equal([true, ["c"]]);
      expect(store.set("d", "12345678901")).to.equal(false);
    });

    it("passes its error on, and leaves the store as it was", () => {
      const failure = new Error("from sizeOf");
      const store = memoryStore({ sizeOf: (value) => (value === "bad" ? assert.fail(failure) : 1) });
      store.set("a", "good");
      expect(() => store.set("a", "bad")).to.throw("from sizeOf");
      expect([store.get("a"), store.stats().errors]).to.deep.equal(["good", 1]);
    });

    it("must return a number of bytes", () => {
      const store = memoryStore({ sizeOf: (value) => value });
      for (const size of [-1, NaN, "1", undefined, 1n]) {
        expect(() => store.set("a", size)).to.throw(CacheError, "The result of sizeOf must be a number of bytes");
      }
      expect(store.set("a", Infinity)).to.equal(false);
    });

    it("costs a memoized call nothing but its caching when it throws", () => {
      const double = memoize((n) => 2 * n, memoryStore({ sizeOf: () => expect.fail() }));
      expect([double(1), double(1), double.cache.has(1)]).to.deep.equal([2, 2, false]);
      expect(warnings.codes()).to.have.length(1);
    });
  });

  describe("the estimate of size", () => {
    it("goes by the items of a sparse array, and not by its length", () => {
      const byId = [];
      byId[40_000_000] = "x".repeat(1000);
      expect(["2kB", "1kB"].map((maxSize) => memoryStore({ maxSize }).set("a", byId))).to.deep.equal([true, false]);
    });

    const fits = (value, maxSize) => memoryStore({ maxSize }).set("a", value);
    const text = "x".repeat(100_000);
    const holders = {
      "a string": text,
      "an array": [[text]],
      "an object": { a: { b: text } },
      "a Map's key": new Map([[text, 1]]),
      "a Map's value": new Map([[1, text]]),
      "a Set": new Set([text]),
      "an instance": new (class {
        field = text;
      })(),
      "a Buffer": Buffer.alloc(100_000),
      "the buffer behind a small view": new Uint8Array(100_000).subarray(0, 1),
      "two-byte characters": "€".repeat(50_000),
    };
    for (const [name, value] of Object.entries(holders)) {
      it(`sees 100 kB in ${name}`, () => {
        expect([fits(value, "95kB"), fits(value, "105kB")]).to.deep.equal([false, true]);
      });
    }

    it("counts the key", () => {
      expect(memoryStore({ maxSize: "5kB" }).set("k".repeat(10_000), 1)).to.equal(false);
    });

    it("counts an object once however often it is reached, and gets through cycles and depth", () => {
      const shared = { text };
      shared.self = shared;
      expect(fits([shared, shared, shared], "105kB")).to.equal(true);
      let list = null;
      for (let i = 0; i < 50_000; i++) list = { list };
      expect([fits(list, "1MB"), fits(list, "4MB")]).to.deep.equal([false, true]);
    });

    it("runs no getter", () => {
      let runs = 0;
      const lazy = {
        get next() {
          return ++runs;
        },
      };
      expect([fits(lazy, "1kB"), runs]).to.deep.equal([true, 0]);
    });

    it("keeps the heap that a full store takes within a factor of two of maxSize", () => {
      const heapUsed = () => (gc(), process.memoryUsage().heapUsed);
      const before = heapUsed();
      const store = memoryStore({ maxSize: "8MB" });
      for (let i = 0; store.stats().evictions === 0; i++) {
        store.set(
          `user:${i}`,
          JSON.parse(`{"id":${i},"name":"user number ${i}","scores":[1,2,${i}],"home":{"x":0.5}}`),
        );
      }
      expect(heapUsed() - before).to.be.within(4e6, 16e6);
      store.destroy();
    });
  });

  describe("clone", () => {
    it("keeps classes, Buffers and cycles, and shares what it cannot copy", () => {
      class User {
        photo = Buffer.from("abc");
        onChange = Math.abs;
        self = this;
      }
      const store = memoryStore({ clone: true });
      const user = new User();
      store.set("a", user);
      const [one, other] = [store.get("a"), store.get("a")];
      expect(one).to.be.instanceOf(User).and.deep.equal(user).and.include({ self: one, onChange: Math.abs });
      expect(new Set([user.photo, one.photo, other.photo]).size).to.equal(3);
    });

    it("copies a defined type by its definition, and if that fails on a read, misses but can still invalidate", () => {
      class Money {
        #cents;
        constructor(cents) {
          this.#cents = cents;
        }
        get cents() {
          return this.#cents;
        }
      }
      let broken = false;
      const decode = (cents) => (broken ? expect.fail() : new Money(cents));
      const classes = [defineType({ name: "Money", class: Money, encode: (money) => money.cents, decode })];
      const store = memoryStore({ clone: true, classes, onEvent() {} });
      const price = memoize(() => new Money(5), store);
      expect([price() === price(), price().cents]).to.deep.equal([false, 5]);
      broken = true;
      expect([store.get(price.cache.key()), store.stats().errors]).to.deep.equal([KEY_MISSING, 1]);
      expect([price.cache.invalidate(), store.size()]).to.deep.equal([true, 0]);
    });

    it("keeps a memoized result safe from the callers who edit it", () => {
      const list = memoize(() => [1], memoryStore({ clone: true }));
      list().push(2);
      list().push(3);
      expect(list()).to.deep.equal([1]);
    });
  });

  it("tells apart keys and tags that differ only after 16,383 characters", () => {
    const store = memoryStore();
    const names = ["a", "b", "c"].map((end) => end.padStart(16_384));
    for (const name of names) store.set(name, name.trim(), { tags: [name] });
    store.invalidateTags(names[0]);
    store.remove(names[1]);
    expect([store.keys(), store.get(names[2])]).to.deep.equal([[names[2]], "c"]);
  });

  it("keeps a promise as it is, without waiting for it", () => {
    const [store, promise] = [memoryStore(), new Promise(() => {})];
    expect(store.set("a", promise)).to.equal(true);
    expect(store.get("a")).to.equal(promise);
  });

  it("does not print its entries when it is logged", () => {
    const store = memoryStore();
    store.set("a", "secret");
    expect(inspect(store, { depth: null }) + JSON.stringify(store)).not.to.include("secret");
  });

  describe("holding memoized results", () => {
    let store, runs, add;
    beforeEach(() => {
      [store, runs] = [memoryStore({ maxN: 3 }), 0];
      add = memoize((a, b) => (runs++, a + b), store, { tags: ["sums"] });
    });

    it("lists them under the keys that the function gives, with no argument in the clear", () => {
      add(1, 2);
      add("secret", "!");
      expect(store.keys()).to.have.members([add.cache.key(1, 2), add.cache.key("secret", "!")]);
      expect(store.keys().join()).not.to.include("secret");
      expect(store.size()).to.equal(2);
    });

    it("finds them by key, those computed after the first look-up too", () => {
      for (const n of [1, 2, 3, 4, 5]) {
        expect(store.exists(add.cache.key(n, n))).to.equal(false);
        add(n, n);
        expect(store.get(add.cache.key(n, n))).to.equal(2 * n);
      }
      expect(store.get(add.cache.key(1, 1))).to.equal(KEY_MISSING);
    });

    it("keeps apart the keys of arguments that count by identity, and of two functions alike", () => {
      const [one, other] = [1, 2].map(() => memoize((value) => typeof value, store));
      one(() => 1);
      one(() => 1);
      other(Symbol());
      expect(new Set(store.keys()).size).to.equal(3);
      expect(store.keys().map((key) => store.get(key))).to.have.members(["function", "function", "symbol"]);
    });

    const removals = {
      remove: (key) => expect(store.remove(key)).to.equal(true),
      set: (key) => store.set(key, "not a result"),
      invalidateTags: () => store.invalidateTags("sums"),
      reset: () => store.reset(),
      evict: (key) => expect(store.evict()).to.deep.equal([key]),
    };
    for (const [name, removal] of Object.entries(removals)) {
      it(`has the function run again after ${name}`, () => {
        add(1, 2);
        removal(store.keys()[0]);
        expect([add(1, 2), add(1, 2), runs]).to.deep.equal([3, 3, 2]);
      });
    }

    it("lets remove win against a load under way", async () => {
      let finish;
      const load = memoize(() => new Promise((resolve) => (finish = resolve)), store);
      const loading = load();
      store.remove(load.cache.key());
      finish("outdated");
      expect([await loading, store.size()]).to.deep.equal(["outdated", 0]);
    });

    it("counts them with its other entries, in one order of eviction", () => {
      add(1, 1);
      store.set("a", 1);
      add(2, 2);
      add(1, 1);
      store.set("b", 1);
      expect(store.keys()).to.have.members([add.cache.key(1, 1), add.cache.key(2, 2), "b"]);
      expect(store.stats()).to.include({ hits: 1, misses: 2, sets: 4, evictions: 1 });
    });

    it("keeps its other entries when the function is cleared", () => {
      store.set("a", 1);
      add(1, 2);
      add.cache.clear();
      expect(store.keys()).to.deep.equal(["a"]);
    });

    it("expires them by its own maxAge", () => {
      const next = memoize(() => ++runs, memoryStore({ maxAge: "1s" }));
      next();
      clock.tick(999);
      expect(next()).to.equal(1);
      clock.tick(1);
      expect(next()).to.equal(2);
    });

    it("can tell that one has expired, without removing it", () => {
      const next = memoize(() => ++runs, store, { maxAge: "1s" });
      next();
      clock.tick(1000);
      expect(JSON.stringify(next.cache.explain())).to.include("expired");
      expect(store.stats().expirations).to.equal(0);
    });

    it("names them in events by the same keys", () => {
      const events = [];
      const abs = memoize(Math.abs, memoryStore({ onEvent: ({ type, key }) => events.push([type, key]) }));
      abs(-1);
      abs(-1);
      abs.cache.invalidate(-1);
      expect(events).to.deep.equal(["miss", "set", "hit", "remove"].map((type) => [type, abs.cache.key(-1)]));
    });

    it("keeps its missing and onMissing away from the function", () => {
      for (const options of [{ missing: null }, { onMissing: expect.fail }]) {
        const nothing = memoize(() => (runs++, null), memoryStore(options));
        expect([nothing(), nothing()]).to.deep.equal([null, null]);
      }
      expect(runs).to.equal(2);
    });

    it("costs the function only its caching when it is destroyed", () => {
      add(1, 2);
      store.destroy();
      expect([add(1, 2), runs]).to.deep.equal([3, 2]);
      expect(warnings.codes()).to.deep.equal(["STORE_DESTROYED"]);
    });
  });
});
