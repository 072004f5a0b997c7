import { expect } from "chai";
import fc from "fast-check";
import { memoize, memoryStore } from "memostash";
import { catchWarnings, useFakeClock } from "../stores/fixtures.js";
import { collectUntil } from "../memoize/stores.js";

describe("a sync function on plain memory", () => {
  const clock = useFakeClock();
  const warnings = catchWarnings();

  describe("that changes its store while it runs, three calls deep", () => {
    const changes = {
      "invalidates the outer call": [(fn) => fn.cache.invalidate(2), [true, true, false]],
      "invalidates another": [(fn) => fn.cache.invalidate(7), [true, true, true]],
      "removes by key": [(fn, store) => store.remove(fn.cache.key(1)), [true, false, true]],
      "clears the function": [(fn) => fn.cache.clear(), [false, false, false]],
      "invalidates its tag": [(_fn, store) => store.invalidateTags("tag"), [false, false, false]],
      "invalidates another tag": [(_fn, store) => store.invalidateTags("other"), [true, true, true]],
      "sets another key": [(_fn, store) => store.set("a", 1), [true, true, true]],
    };
    for (const [name, [change, kept]] of Object.entries(changes)) {
      it(`keeps what is still valid if it ${name}`, () => {
        const store = memoryStore();
        const fn = memoize((n) => (n > 0 ? fn(n - 1) + 1 : (change(fn, store), 0)), store, { tags: ["tag"] });
        expect(fn(2)).to.equal(2);
        expect([0, 1, 2].map((n) => fn.cache.has(n))).to.deep.equal(kept);
        expect(fn.cache.stats()).to.include({ misses: 3, loads: 3 });
      });
    }
  });

  it("keeps the later of two results if it calls itself with the same key", () => {
    let runs = 0;
    const fn = memoize(() => (++runs === 1 ? (fn(), "outer") : "inner"));
    expect([fn(), fn()]).to.deep.equal(["outer", "inner"]);
  });

  it("is not overwritten by an earlier load of a namesake", async () => {
    const [store, options] = [memoryStore(), { name: "shared", version: 1 }];
    const slow = memoize(async () => "earlier", store, options)();
    const quick = memoize(() => "later", store, options);
    expect([quick(), await slow, quick()]).to.deep.equal(["later", "earlier", "later"]);
  });

  it("still keeps the outer results after an inner call has thrown", () => {
    const fn = memoize((n) => (n === 0 ? expect.fail() : n === 1 ? (expect(() => fn(0)).to.throw(), 1) : fn(1) + 1));
    expect([fn(2), fn.cache.has(0), fn.cache.has(1), fn.cache.has(2)]).to.deep.equal([2, false, true, true]);
    expect(fn.cache.stats()).to.include({ loads: 3, loadErrors: 1 });
  });

  it("reports a result that is too large once", () => {
    const fn = memoize(() => "x".repeat(2000), memoryStore({ maxSize: "1kB" }));
    fn();
    expect([fn.cache.stats().errors, fn.cache.store.stats().errors]).to.deep.equal([1, 1]);
    expect(warnings.codes()).to.deep.equal(["UNSTORABLE_VALUE"]);
  });

  it("gives each result its whole life, and times its runs again, after a burst of misses", () => {
    const fn = memoize((_id, duration) => clock.tick(duration), { maxAge: 100 });
    for (let id = 0; id < 1000; id++) fn(id, 0);
    clock.tick(1000);
    fn("first", 0);
    fn("second", 99);
    expect([fn.cache.has("first", 0), fn.cache.stats().loadTime]).to.deep.equal([true, 99]);
  });

  it("keeps each key of several primitives, though later calls borrow the same list", () => {
    const join = memoize((a, b, c) => (a === "outer" ? `${join("inner", b, c)} outer` : `${a} ${b} ${c}`));
    expect([join("outer", 1, 2), join("a", 3, 4)]).to.deep.equal(["inner 1 2 outer", "a 3 4"]);
    expect([join("outer", 1, 2), join("inner", 1, 2)]).to.deep.equal(["inner 1 2 outer", "inner 1 2"]);
    expect(join.cache.stats()).to.include({ misses: 3, hits: 2 });
  });

  it("gives an evicted result's place to another function without mixing the two", () => {
    const store = memoryStore({ maxN: 2 });
    const brief = memoize((n) => `brief ${n}`, store, { maxAge: 10 });
    const lasting = memoize((n) => `lasting ${n}`, store);
    for (let n = 0; n < 5; n++)
      expect([brief(n), lasting(n), brief(n)]).to.deep.equal([`brief ${n}`, `lasting ${n}`, `brief ${n}`]);
    lasting(5);
    brief(5);
    clock.tick(10);
    expect(store.keys()).to.deep.equal([lasting.cache.key(5)]);
  });

  it("answers a call with the result that it found, though a listener has it evicted first", () => {
    const store = memoryStore({ maxN: 1 });
    const other = memoize((n) => n, store);
    const onEvent = ({ type }) => type === "hit" && [1, 2, 3].forEach((n) => other(n));
    const fn = memoize(() => "mine", store, { onEvent });
    expect([fn(), fn()]).to.deep.equal(["mine", "mine"]);
    expect(fn.cache.stats().hits).to.equal(1);
  });

  it("does not pass an evicted result's tags on to the one that takes its place", () => {
    const store = memoryStore({ maxN: 1 });
    const [tagged, plain] = [["tag"], undefined].map((tags) => memoize((n) => n, store, { name: "same", tags }));
    expect([tagged(1), plain(1), plain(2)]).to.deep.equal([1, 1, 2]);
    store.invalidateTags("tag");
    expect(store.keys()).to.deep.equal([plain.cache.key(2)]);
  });

  it("leaves its store as a function with a listener would, which takes no short cut", () => {
    const results = [1, "short", null, true, "x".repeat(400), Buffer.from("pooled")];
    const [which, id] = [fc.constantFrom(0, 0, 0, 0, 0, 0, 1, 2, 3), fc.nat(5)];
    const change = fc.constantFrom("invalidate", "set", "setByKey", "invalidateTags", "tick");
    const step = fc.tuple(fc.oneof({ weight: 3, arbitrary: fc.constant("call") }, change), which, id, fc.boolean());
    const limits = fc.record({
      maxN: fc.constantFrom(0, 1, 3, 3, 3, Infinity),
      maxSize: fc.constantFrom(300, 1000, "1MB", "1MB", undefined, undefined),
      evict: fc.constantFrom("lru", "lru", "lru", "fifo"),
    });
    const settings = [{}, {}, { maxAge: 10 }, { tags: ["tag"] }];

    function play(options, steps, extra) {
      const store = memoryStore(options);
      const fns = settings.map((own, i) =>
        memoize((n, ..._) => results[n], store, { ...own, ...extra, name: `f${i}` }),
      );
      const log = steps.map(([action, which, n, more]) => {
        const [fn, args] = [fns[which], more ? [n, n] : [n]];
        const answer = {
          call: () => fn(...args),
          invalidate: () => fn.cache.invalidate(...args),
          set: () => fn.cache.set(args, 7),
          setByKey: () => store.set(fn.cache.key(...args), 7, { tags: ["tag"] }),
          invalidateTags: () => store.invalidateTags("tag"),
          tick: () => void clock.tick(10),
        }[action]();
        const { hits, misses, loads, errors } = fn.cache.stats();
        return { answer, store: store.stats(), hits, misses, loads, errors };
      });
      return [log, store.keys()];
    }

    fc.assert(
      fc.property(limits, fc.array(step, { minLength: 30, maxLength: 60 }), (options, steps) => {
        expect(play(options, steps, {})).to.deep.equal(play(options, steps, { onEvent() {} }));
      }),
      { seed: 4, numRuns: 200 },
    );
  });

  it("holds on to nothing of its last call", async () => {
    const fn = memoize(() => ({}));
    const result = new WeakRef(fn());
    fn.cache.clear();
    await collectUntil(() => !result.deref());
  });
});
