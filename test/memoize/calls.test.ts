import { once } from "node:events";
import { expect } from "chai";
import { isMemoized, memoize, memoryStore, objectHash } from "memostash";
import sinon from "sinon";
import { newDiskStore, storeKinds } from "./stores.js";

describe("memoize", () => {
  afterEach(() => sinon.restore());

  it("takes its store and options in each of the four forms", () => {
    const store = memoryStore();
    const key = () => "one";
    const echo = (n: number) => n;
    const forms = [memoize(echo), memoize(echo, store), memoize(echo, store, { key }), memoize(echo, { store, key })];
    expect(forms.map((fn) => [fn(1), fn(2)])).to.eql([
      [1, 2],
      [1, 2],
      [1, 1],
      [1, 1],
    ]);
    expect(forms.map((fn) => fn.cache.store === store)).to.eql([false, true, true, true]);
  });

  it("bounds the memory that it uses when given no store", () => {
    expect(memoize(Math.sqrt).cache.store.info()).to.include({ type: "memory", maxSize: 512 * 2 ** 20 });
  });

  it("keeps the name, the length and the properties of the function", () => {
    const add = Object.assign(
      function add(a: number, b: number) {
        return a + b;
      },
      { unit: "m" },
    );
    expect(memoize(add)).to.include({ name: "add", length: 2, unit: "m" });
  });

  it("does not step through the holes of a long, sparse result", () => {
    let steps = 0;
    const byId = Object.assign([], { 200_000: "row" });
    const fn = memoize(() => new Proxy(byId, { has: (target, name) => (steps++, name in target) }));
    expect([fn()[200_000], fn.cache.has()]).to.eql(["row", true]);
    expect(steps).to.be.below(100);
  });

  it("tells a memoized function from a plain one", () => {
    const plain = () => 1;
    expect([memoize(plain), plain, undefined, {}].map(isMemoized)).to.eql([true, false, false, false]);
  });

  it("can memoize a memoized function, each with its own controls", async () => {
    const load = sinon.spy();
    const inner = memoize(async () => load());
    const outer = memoize(inner, { timeout: "1m" });
    await outer();
    outer.cache.clear();
    await outer();
    expect([load.callCount, inner.cache.stats().hits, outer.cache.stats().misses]).to.eql([1, 1, 2]);
  });

  it("lets an async function use the disk without blocking", async () => {
    const store = newDiskStore();
    const load = sinon.spy();
    const fn = memoize(async () => load(), store);
    const call = fn();
    expect(load.callCount).to.equal(0);
    await call;
    expect([load.callCount, store.size()]).to.eql([1, 1]);
  });

  for (const { kind, sync, make } of storeKinds) {
    describe(`over ${kind}`, () => {
      /** A memoized `work`, and the spy that counts its runs. */
      const counted = (work: (...args: never[]) => unknown, options = {}) => {
        const runs = sinon.spy(work as (...args: unknown[]) => unknown);
        return { runs, fn: memoize((...args: unknown[]) => runs(...args), make(), options) };
      };

      it(`returns ${sync ? "the result" : "a promise"} from a sync function, on a miss and on a hit`, async () => {
        const { fn, runs } = counted((n) => n * 2);
        for (let call = 0; call < 2; call++) {
          const answer = fn(2);
          expect(answer instanceof Promise).to.equal(!sync);
          expect(await answer).to.equal(4);
        }
        expect(runs.callCount).to.equal(1);
      });

      it("returns a promise on a hit if the function did, also without the async keyword", async () => {
        const { fn, runs } = counted((n) => Promise.resolve(n));
        await fn(1);
        expect(fn(1)).to.be.instanceOf(Promise);
        expect([await fn(1), runs.callCount]).to.eql([1, 1]);
      });

      it("computes falsy results once", async () => {
        const results = [undefined, null, 0, false, "", NaN];
        const { fn, runs } = counted((i) => results[i]);
        for (const i of [...results.keys(), ...results.keys()]) expect(await fn(i)).to.eql(results[i]);
        expect(runs.callCount).to.equal(results.length);
      });

      it("keeps the types inside a result", async () => {
        const result = () => ({ at: new Date(5), map: new Map([[1, new Set([2n])]]), bytes: Buffer.from("a") });
        const { fn, runs } = counted(result);
        expect([await fn(), await fn(), runs.callCount]).to.eql([result(), result(), 1]);
      });

      it("counts defaulted and rest arguments", async () => {
        const { fn } = counted((a, b = 1 as never, ...rest) => [a, b, ...rest].join());
        expect([await fn(0), await fn(0, 2), await fn(0, 2, 3), await fn(0)]).to.eql(["0,1", "0,2", "0,2,3", "0,1"]);
      });

      it("passes the function's own error through and does not cache it", async () => {
        const failure = new RangeError("no");
        const { fn } = counted(sinon.stub().returns("fine").onFirstCall().throws(failure));
        expect(await (async () => fn())().catch((error) => error)).to.equal(failure);
        expect(await fn()).to.equal("fine");
      });

      it("keys on what key returns, and still passes every argument", async () => {
        const { fn, runs } = counted((user) => user, { key: (user: { id: number }) => user.id });
        await fn({ id: 1, name: "a" }, () => {});
        expect(await fn({ id: 1, name: "b" })).to.eql({ id: 1, name: "a" });
        expect(await fn({ id: 2 })).to.eql({ id: 2 });
        expect(runs.args.map((args) => args.length)).to.eql([2, 1]);
      });

      it("keys on what hash returns, and gives it the result of key", async () => {
        const hash = sinon.spy(([text]: string[]) => text!.toLowerCase());
        const { fn } = counted((_, text) => text, { key: (_: number, text: string) => text, hash });
        expect([await fn(1, "A"), await fn(2, "a"), await fn(1, "b")]).to.eql(["A", "A", "b"]);
        expect(hash.firstCall.args).to.eql([["A"]]);
      });

      it("hashes with the options of object-hash", async () => {
        const { fn } = counted((list) => list, { hash: objectHash({ unorderedArrays: true }) });
        expect([await fn([1, 2]), await fn([2, 1]), await fn([3])]).to.eql([[1, 2], [1, 2], [3]]);
      });

      it("keeps only what cacheIf accepts", async () => {
        const { fn, runs } = counted(async (n) => n * 2, { cacheIf: (result: number, n: number) => result + n > 3 });
        for (const n of [1, 2, 1, 2]) expect(await fn(n)).to.equal(n * 2);
        expect(runs.args).to.eql([[1], [2], [1]]);
      });

      it("gives each result the maxAge that a function chooses", async () => {
        const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
        const { fn, runs } = counted((n) => n * 2, { maxAge: (result: number, n: number) => `${result + n}s` });
        for (const n of [0, 1, 2]) await fn(n);
        clock.tick(4000);
        for (const n of [0, 1, 2]) await fn(n);
        expect(runs.args.flat()).to.eql([0, 1, 2, 0, 1]);
      });

      it("applies a lowered maxAge to results already stored", async () => {
        const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
        const store = make();
        const now = () => Date.now();
        const first = await memoize(now, store, { name: "now", maxAge: "1h" })();
        const lowered = memoize(now, store, { name: "now", maxAge: "1m" });
        clock.tick(59_000);
        expect(await lowered()).to.equal(first);
        clock.tick(2000);
        expect(await lowered()).to.equal(first + 61_000);
      });

      it("runs a recursive function once for each argument", async () => {
        const fibonacci = memoize(
          async (n: number): Promise<number> => (n < 2 ? n : (await fibonacci(n - 1)) + (await fibonacci(n - 2))),
          make(),
        );
        expect(await fibonacci(20)).to.equal(6765);
        expect((await fibonacci.cache.stats()).loads).to.equal(21);
      });
    });
  }

  describe("deep recursion", () => {
    const newSum = () => {
      const sum = memoize((n: number): number => (n === 0 ? 0 : n + sum(n - 1)));
      return sum;
    };

    it("goes a thousand levels down", () => {
      expect(newSum()(1000)).to.equal(500_500);
    });

    it("has no limit for an async function", async () => {
      const sum = memoize(async (n: number): Promise<number> => (n === 0 ? 0 : n + (await sum(n - 1))));
      expect(await sum(20_000)).to.equal(200_010_000);
    });

    it("passes an abort down any number of levels", async () => {
      const controller = new AbortController();
      let reachBottom;
      const bottom = new Promise<AbortSignal>((resolve) => (reachBottom = resolve));
      const descend = memoize(async (n: number, signal: AbortSignal): Promise<never> =>
        n === 0 ? new Promise(() => reachBottom(signal)) : descend(n - 1, signal),
      );
      const outcome = descend(3000, controller.signal).catch((reason) => reason);
      const aborted = once(await bottom, "abort");
      controller.abort("stop");
      expect(await outcome).to.equal("stop");
      await aborted;
    });

    it("keeps the arguments as they were at every level of an async function", async () => {
      const sum = memoize(async (level: { n: number }): Promise<number> => {
        const { n } = level;
        const below = { n: n - 1 };
        const rest = n === 0 ? 0 : sum(below);
        below.n = 0;
        return n + (await rest);
      });
      expect(await sum({ n: 200 })).to.equal(20_100);
    });

    it("overflows as the plain function would, and is right afterwards", () => {
      const sum = newSum();
      expect(() => sum(50_000)).to.throw(RangeError);
      for (let n = 0; n < 50_000; n += 500) sum(n);
      expect(sum(50_000)).to.equal(1_250_025_000);
      expect(sum.cache.store.size()).to.equal(50_001);
    });
  });
});
