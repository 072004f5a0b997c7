import { inspect, isDeepStrictEqual } from "node:util";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import fc from "fast-check";
import sinon from "sinon";
import { diskStore, memoize, memoryStore } from "memostash";
import { counting, expectApart, expectShared, persistentKey, shareInMemory } from "./observe.js";
import { HOLDERS, LEAVES, Point, recipes, withField } from "./recipes.js";

const RUNS = { seed: 2, numRuns: 300 };

function expectAsNode(a: unknown[], b: unknown[]): void {
  (isDeepStrictEqual(a, b) ? expectShared : expectApart)(a, b);
}

describe("keys are equal exactly when the arguments are", () => {
  it("gives every look-alike an entry of its own, bare and in every holder", () => {
    const values = () => [
      ...LEAVES.map((leaf) => leaf()),
      ...HOLDERS.flatMap((hold) => LEAVES.map((leaf) => hold([leaf()]))),
    ];
    const distinct = values().filter((value, i) => i < LEAVES.length || i % 3 === 0);
    const again = values().filter((value, i) => i < LEAVES.length || i % 3 === 0);
    const f = counting();
    const firstRuns = distinct.map((value) => f(value));
    firstRuns.forEach((run, i) => expect(run).to.equal(i + 1, run === i + 1 ? "" : inspect(distinct[i])));
    expect(again.map((value) => f(value))).to.deep.equal(firstRuns);
    const keys = distinct.map((value) => persistentKey(value));
    expect(new Set(keys).size).to.equal(keys.length);
    expect(again.map((value) => persistentKey(value))).to.deep.equal(keys);
  });

  it("hits with an equal copy, whatever the order of its properties", () => {
    fc.assert(
      fc.property(fc.array(recipes(), { maxLength: 3 }), (list) => {
        const [a, b] = [list.map((build) => build()), list.map((build) => build(true))];
        expect(isDeepStrictEqual(a, b)).to.equal(true);
        expectShared(a, b);
      }),
      RUNS,
    );
  });

  it("agrees with isDeepStrictEqual on values that differ in one kind of leaf", () => {
    let slot: unknown;
    const leaf = fc.constantFrom(...LEAVES);
    const withSlots = recipes(
      fc.oneof(
        leaf,
        fc.constant(() => slot),
      ),
    );
    fc.assert(
      fc.property(withSlots, fc.nat(LEAVES.length - 3), fc.nat(2), (build, index, distance) => {
        slot = LEAVES[index]();
        const a = build();
        slot = LEAVES[index + distance]();
        expectAsNode([a], [build(true)]);
      }),
      RUNS,
    );
  });

  it("agrees with isDeepStrictEqual on the same few leaves in other shapes", () => {
    const small = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(0, 1, "a", undefined),
        fc.array(tie("value"), { maxLength: 2 }),
        fc.dictionary(fc.constantFrom("a", "0"), tie("value"), { maxKeys: 2 }),
      ),
    })).value;
    const lists = fc.sample(fc.array(small, { maxLength: 3 }), RUNS);
    const f = counting();
    const [runs, keys] = [lists.map((args) => f(...args)), lists.map((args) => persistentKey(...args))];
    lists.forEach((args, i) => {
      const first = lists.findIndex((other) => isDeepStrictEqual(other, args));
      expect([runs.indexOf(runs[i]), keys.indexOf(keys[i])]).to.deep.equal([first, first]);
    });
    expect(new Set(runs).size).to.be.within(50, lists.length - 50);
  });

  class Table extends Map {}
  const cycle = (depth: number) => {
    const outer = { inner: { back: {} } };
    outer.inner.back = depth === 0 ? outer : outer.inner;
    return outer;
  };
  const apart: Record<string, [unknown[], unknown[]]> = {
    "one argument and two": [["a,b"], ["a", "b"]],
    "no argument and undefined": [[], [undefined]],
    "a trailing undefined": [[1], [1, undefined]],
    "a list and its items": [[[1, 2]], [1, 2]],
    "an object and its JSON": [[{ a: 1 }], ['{"a":1}']],
    "an absent property and an undefined one": [[{}], [{ a: undefined }]],
    "two sets": [[new Set([1])], [new Set([2])]],
    "sets in another order": [[new Set([1, 2])], [new Set([2, 1])]],
    "maps in another order": [[new Map().set(1, 0).set(2, 0)], [new Map().set(2, 0).set(1, 0)]],
    "a map and its inverse": [[new Map([[1, 2]])], [new Map([[2, 1]])]],
    "query strings": [[new URLSearchParams("a=1&b=2")], [new URLSearchParams("b=2&a=1")]],
    headers: [[new Headers({ a: "1" })], [new Headers({ a: "2" })]],
    "headers and a query": [[new Headers({ a: "1" })], [new URLSearchParams("a=1")]],
    "a URL with a property added": [[new URL("http://a/")], [withField(new URL("http://a/"), "method", "PUT")]],
    "errors with other causes": [[new Error("a", { cause: 1 })], [new Error("a", { cause: 2 })]],
    "aggregates of other errors": [[new AggregateError([1])], [new AggregateError([2])]],
    "a field that JSON would show and one that it would not": [
      [withField(new Point(1), "y", 1)],
      [withField(new Point(1), "y", 1, false)],
    ],
    "instances that differ in a field that is not enumerable": [
      [withField(new Point(1), "y", 1, false)],
      [withField(new Point(1), "y", 2, false)],
    ],
    "subclasses of Map that differ in such a field": [
      [withField(new Table(), "y", 1, false)],
      [withField(new Table(), "y", 2, false)],
    ],
    "well-known and registered symbols": [[Symbol.iterator], [Symbol.for("Symbol.iterator")]],
    "cycles that close at different levels": [[cycle(0)], [cycle(1)]],
    "texts that differ after millions of characters": [["a".repeat(3e6) + "b"], ["a".repeat(3e6) + "c"]],
    "texts that differ before millions of characters": [["b" + "a".repeat(3e6)], ["c" + "a".repeat(3e6)]],
  };
  for (const [name, [a, b]] of Object.entries(apart)) it(`keeps apart ${name}`, () => expectApart(a, b));

  const x = { n: [1] };
  const shared: Record<string, [unknown[], unknown[]]> = {
    "one object twice and two copies": [[{ a: x, b: x }], [{ a: structuredClone(x), b: structuredClone(x) }]],
    "equal cycles": [[cycle(0)], [cycle(0)]],
    "headers in any case and order": [[new Headers({ A: "1", b: "2" })], [new Headers({ b: "2", a: "1" })]],
    "a view and a copy of its bytes": [[Uint8Array.of(1, 2, 3).subarray(1)], [Uint8Array.of(2, 3)]],
    "invalid dates": [[new Date(NaN)], [new Date("never")]],
    "errors with an empty message and with none": [[new Error("")], [new Error()]],
    "a getter and its value": [[Object.defineProperty({}, "a", { get: () => 1, enumerable: true })], [{ a: 1 }]],
    "a proxy of plain data and the data": [[new Proxy({ a: [1] }, {})], [{ a: [1] }]],
    "a parser's dictionary and a bare object": [
      [withField(Object.create(Object.create(null)), "a", 1)],
      [withField(Object.create(null), "a", 1)],
    ],
  };
  for (const [name, [a, b]] of Object.entries(shared)) it(`shares between ${name}`, () => expectShared(a, b));

  it("takes data from another realm for the same data", () => {
    const source = `[{ a: [1, , 3] }, new Date(5), /a/g, new Map([[1, new Set([2])]]), new TypeError("a"), Object(1n),
      Int16Array.of(1), new ArrayBuffer(2), Object.create(null)]`;
    expectShared([runInNewContext(source)], [new Function(`return ${source}`)()]);
  });

  it("takes a fake clock's dates for dates, also once the clock is gone", () => {
    const dates = [0, 1].map((use) => {
      const clock = sinon.useFakeTimers({ toFake: ["Date"] });
      try {
        if (use) persistentKey(new Date(5));
        return new Date(5);
      } finally {
        clock.restore();
      }
    });
    for (const date of dates) expectShared([date], [new Date(5)]);
  });

  it("tells classes of one name apart", () => {
    const [a, b] = ["1", "2"].map((n) => new Function(`return new (class User { id = 1; rank() { return ${n}; } })`)());
    expectApart([a], [b]);
  });

  it("tells classes from one factory apart in memory", () => {
    const create = (rate: number) =>
      new (class Tax {
        id = 1;
        rate = undefined;
        of(n: number) {
          return n * rate;
        }
      })();
    expect(shareInMemory([create(1)], [create(2)])).to.equal(false);
  });

  it("reads a subclass of Map that overrides forEach", () => {
    class Quiet extends Map {
      override forEach() {}
    }
    expectApart([new Quiet([[1, 1]])], [new Quiet([[1, 2]])]);
  });

  for (const [kind, createStore] of Object.entries({ memory: memoryStore, disk: diskStore })) {
    describe(`in ${kind}`, () => {
      let store;
      beforeEach(() => (store = createStore()));
      afterEach(() => store.destroy());

      it("counts defaulted and rest arguments", () => {
        const sum = memoize((a: number, b = 1, ...rest: number[]) => rest.reduce((s, n) => s + n, a + b), store);
        expect([sum(1), sum(1, 2), sum(1, 2, 3), sum(1, 2, 4)]).to.deep.equal([2, 3, 6, 7]);
      });

      it("hits with a fresh copy of an argument that the function edited", () => {
        const pop = sinon.spy((list: number[]) => list.pop());
        const f = memoize(pop, store);
        expect([f([1, 2]), f([1, 2]), pop.callCount, f([1])]).to.deep.equal([2, 2, 1, 1]);
      });

      it("misses when the caller has edited an argument", () => {
        const f = counting({ store });
        const query = { bytes: Buffer.of(1) };
        f(query);
        query.bytes[0] = 2;
        expect([f(query), f({ bytes: Buffer.of(1) })]).to.deep.equal([2, 1]);
      });

      it("misses first and hits afterwards on the names of Object.prototype", () => {
        const f = counting({ store });
        expect(["constructor", "__proto__", "constructor", "__proto__"].map((name) => f(name))).to.deep.equal([
          1, 2, 1, 2,
        ]);
      });

      it("keeps two functions without arguments apart", () => {
        const [one, two] = [memoize(() => 1, store), memoize(() => 2, store)];
        expect([one(), two(), one(), two()]).to.deep.equal([1, 2, 1, 2]);
      });
    });
  }

  it("keeps apart two stores that load one key at once", async () => {
    const [one, two] = [1, 2].map((n) => memoize(async (_id: string) => n, { name: "f", store: memoryStore() }));
    expect(await Promise.all([one("a"), two("a")])).to.deep.equal([1, 2]);
  });
});
