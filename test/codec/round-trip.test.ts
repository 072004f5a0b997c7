import { deepStrictEqual } from "node:assert";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import fc from "fast-check";
import sinon from "sinon";
import { CacheError, diskStore, isKeyMissing, memoize } from "memostash";
import { CLASSES, HttpError, LEAVES, Point, recipes, withField } from "../keys/recipes.js";

let stores = [];
function open(options = {}) {
  stores.push(diskStore(options));
  return stores.at(-1);
}
function throughDisk(value, store = (stores[0] ??= diskStore({ classes: CLASSES }))) {
  store.set("k", value);
  return store.get("k");
}
function cleanUp() {
  sinon.restore();
  for (const store of stores) store.destroy();
  stores = [];
}

describe("values come back from disk as they went in", () => {
  afterEach(cleanUp);

  it("for every kind of leaf", () => {
    const leaves = LEAVES.map((leaf) => leaf());
    for (const leaf of leaves) deepStrictEqual(throughDisk(leaf), leaf);
    deepStrictEqual(throughDisk(leaves), leaves);
  });

  it("for random structures", () => {
    fc.assert(
      fc.property(fc.array(recipes(), { minLength: 4 }), (list) => {
        deepStrictEqual(
          throughDisk(list.map((build) => build())),
          list.map((build) => build()),
        );
      }),
      { seed: 2, numRuns: 100 },
    );
  });

  it("for random numbers, and random strings as values and as names, in their order", () => {
    const unit = fc.oneof(
      fc.constantFrom("a", "é", "€", "😀", "\ufeff", "\0"),
      fc.string({ unit: "binary", maxLength: 1 }),
    );
    const text = fc
      .tuple(fc.string({ unit }), fc.constantFrom(1, 1, 4, 30, 3000), fc.constantFrom("", "", "", "\udc00"))
      .map(([part, times, end]) => part.repeat(times) + end);
    fc.assert(
      fc.property(
        fc.dictionary(text, fc.oneof(text, fc.double(), fc.maxSafeInteger(), fc.integer(), fc.bigInt())),
        (record) => {
          deepStrictEqual(Object.entries(throughDisk(record)), Object.entries(record));
        },
      ),
      { seed: 2, numRuns: 100 },
    );
  });

  it("for random graphs, with what was shared still shared", () => {
    const makers = [
      () => ({}),
      () => ({ $: "ref" }),
      () => [],
      () => new Map(),
      () => new Point(0),
      () => new Error("a"),
      () => /a/,
      () => Buffer.of(1),
    ];
    const edges = fc.array(fc.tuple(fc.nat(5), fc.nat(5)), { maxLength: 12 });
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...makers), { minLength: 6, maxLength: 6 }), edges, (kinds, links) => {
        const nodes = kinds.map((make) => make());
        const slot = (node, i) => (Array.isArray(node) ? i : `to${i}`);
        links.forEach(([from, to], i) => {
          const node = nodes[from];
          if (node instanceof Map) node.set(i, nodes[to]);
          else node[slot(node, i)] = nodes[to];
        });
        const back = throughDisk(nodes);
        expect(new Set(back).size).to.equal(6);
        links.forEach(([from, to], i) =>
          expect(back[from] instanceof Map ? back[from].get(i) : back[from][slot(back[from], i)]).to.equal(back[to]),
        );
      }),
      { seed: 2, numRuns: 100 },
    );
  });

  const cases = {
    "data that looks like our own forms": [
      { $: "undefined" },
      { $: "ref", v: 0 },
      { $: "bigint", v: "1" },
      { $: "object", t: "Function", f: [] },
      { $: { $: "-0" } },
    ],
    "a regular expression's match": /(?<a>b)/d.exec("ab"),
    "a map with objects for keys": new Map<unknown, unknown>([
      [{ a: 1 }, new Set([NaN])],
      [undefined, -0],
    ]),
    "an object of 70,000 fields": Object.fromEntries(Array.from({ length: 70_000 }, (_, i) => [`k${i}`, i])),
    "symbols with odd keys": [Symbol.for("\ud800"), { [Symbol.for("")]: 1 }],
    "a URL with a property added": withField(new URL("http://a/"), "method", "PUT"),
    "shared memory": new SharedArrayBuffer(2),
  };
  for (const [name, value] of Object.entries(cases))
    it(`for ${name}`, () => deepStrictEqual(throughDisk(value), value));

  it("for invalid dates, query strings and headers", () => {
    const headers = new Headers([
      ["set-cookie", "a"],
      ["set-cookie", "b"],
    ]);
    const [date, query, backHeaders] = throughDisk([new Date(NaN), new URLSearchParams("b=1&a=2&b=3"), headers]);
    deepStrictEqual([date.getTime(), query.toString(), backHeaders.getSetCookie()], [NaN, "b=1&a=2&b=3", ["a", "b"]]);
  });

  it("for the longest possible array, if it is nearly all holes", () => {
    const back = throughDisk(withField([1], 2 ** 32 - 2, 2));
    deepStrictEqual(
      [back.length, Object.entries(back)],
      [
        2 ** 32 - 1,
        [
          ["0", 1],
          ["4294967294", 2],
        ],
      ],
    );
  });

  it("for errors, with their stacks, causes and codes", () => {
    const cause = Object.assign(new HttpError("gone"), { status: 410 });
    const error = new AggregateError([new RangeError("a"), cause], "all failed", { cause });
    const back = throughDisk(error);
    expect(back).to.be.instanceOf(AggregateError).and.include({ message: "all failed", stack: error.stack });
    expect(back.cause).to.be.instanceOf(HttpError).and.equal(back.errors[1]).and.include({ status: 410 });
    expect(Object.keys(back)).to.deep.equal([]);
  });

  it("for properties that are not enumerable", () => {
    for (const holder of [{ a: 1 }, [1], new Point(1)]) {
      const back = throughDisk(withField(holder, "meta", 2, false));
      deepStrictEqual(Object.getOwnPropertyDescriptors(back), Object.getOwnPropertyDescriptors(holder));
    }
  });

  it("for data from another realm", () => {
    deepStrictEqual(throughDisk(runInNewContext("({ a: [new Date(1), new Map([[1, 2]])] })")), {
      a: [new Date(1), new Map([[1, 2]])],
    });
  });

  it("for a fake clock's dates", () => {
    sinon.useFakeTimers({ now: 5, toFake: ["Date"] });
    expect(throughDisk({ at: new Date() }).at.getTime()).to.equal(5);
  });

  it("with binary data that owns its memory, and none of its neighbours'", () => {
    const back = throughDisk([Buffer.from("secret").subarray(2, 4), Float64Array.of(1)]);
    deepStrictEqual(
      back.map((view) => view.buffer.byteLength),
      [2, 8],
    );
  });

  it("or are refused, however deep", () => {
    const chain = (depth: number) => Array.from({ length: depth }).reduce((next) => ({ next }), null);
    expect(JSON.stringify(throughDisk(chain(1000)))).to.equal(JSON.stringify(chain(1000)));
    expect(() => throughDisk(chain(50_000)))
      .to.throw(CacheError)
      .with.property("code", "UNSTORABLE_VALUE");
  });

  it("so that a memoized function's miss and hit are equal, and falsy results are computed once", () => {
    const results = [undefined, null, 0, false, "", { at: new Date(1), by: new Map([[1n, new Set([Buffer.of(1)])]]) }];
    const compute = sinon.spy((i: number) => results[i]);
    const f = memoize(compute, open());
    for (let pass = 0; pass < 2; pass++)
      deepStrictEqual(
        results.map((_, i) => f(i)),
        results,
      );
    expect(compute.callCount).to.equal(results.length);
  });
});

describe("classes", () => {
  afterEach(cleanUp);

  it("come back without their constructors, setters or methods being run", () => {
    const ran = sinon.spy();
    class Watched extends Map {
      constructor() {
        super();
        ran();
      }
      override set(key, value) {
        ran();
        return super.set(key, value);
      }
      set label(_) {
        ran();
      }
    }
    const store = open({ classes: [Watched] });
    store.set("k", withField(new Watched().set(1, 2), "label", "a"));
    ran.resetHistory();
    const back = store.get("k");
    expect(ran.callCount).to.equal(0);
    expect(back).to.be.instanceOf(Watched);
    deepStrictEqual([back.label, back.get(1)], ["a", 2]);
  });

  it("cannot be chosen by data with a __proto__ field", () => {
    const back = throughDisk(JSON.parse('{"__proto__":{"admin":true}}'));
    deepStrictEqual(
      [Object.getPrototypeOf(back), back.admin, Object.keys(back)],
      [Object.prototype, undefined, ["__proto__"]],
    );
  });

  it("are a reported miss for a reader that does not list them", () => {
    const writer = open({ classes: [Point] });
    writer.set("k", new Point(1));
    const errors = [];
    const reader = open({
      dir: writer.info().dir,
      onEvent: (event) => event.type === "error" && errors.push(event.error.code),
    });
    expect(isKeyMissing(reader.get("k"))).to.equal(true);
    expect(errors).to.deep.equal(["UNKNOWN_CLASS"]);
  });

  it("do not cover a subclass or a namesake", () => {
    const store = open({ classes: [Point] });
    for (const Other of [class Sub extends Point {}, new Function("return class Point { x = 1 }")()]) {
      expect(() => store.set("k", new Other(1))).to.throw(CacheError, `Add ${Other.name} to "classes"`);
    }
  });

  it("must be a list of classes with different names", () => {
    expect(() => open({ classes: Point })).to.throw(CacheError, "an array of classes");
    expect(() => open({ classes: [() => {}] })).to.throw(CacheError, "a named class");
    expect(() => open({ classes: [Point, new Function("return class Point {}")()] })).to.throw(
      CacheError,
      "two classes named Point",
    );
  });
});

describe("refObjects", () => {
  afterEach(cleanUp);

  class Vault {
    id = 1;
    #secret = 2;
    read() {
      return this.#secret;
    }
  }
  const lossy = () => ({ at: new Point(1), run() {}, list: [Symbol(), new Vault()], pending: Promise.resolve() });
  const plain = { at: { x: 1 }, list: [undefined, { id: 1 }], pending: {} };
  const asPlain = (options) => {
    const { pending, ...rest } = throughDisk(lossy(), open(options));
    // Under async hooks a promise has bookkeeping fields.
    return { ...rest, pending: Object.getPrototypeOf(pending) === Object.prototype ? {} : pending };
  };

  it('"refuse" is the default, and gives the path', () => {
    const store = open({ classes: [Vault] });
    const refused: [unknown, string][] = [
      [{ a: [new Point(1)] }, "value.a[0] is an instance of Point"],
      [{ run() {} }, "value.run is a function"],
      [withField({}, "run", () => {}, false), "value.run is a function"],
      [[Symbol()], "value[0] is a unique symbol"],
      [new Vault(), "value is an instance of Vault, whose state cannot be read"],
      [{ file: new Blob([]) }, "value.file is an instance of Blob"],
      [{ at: new Proxy(new Date(), {}) }, "value.at is an instance of Date, whose state cannot be read"],
      [{ math: Math }, "value.math"],
    ];
    for (const [value, message] of refused) {
      expect(() => store.set("k", value))
        .to.throw(CacheError, message)
        .with.property("code", "UNSTORABLE_VALUE");
    }
  });

  it('"refuse" lets a memoized call return its result uncached, with one warning', () => {
    const warn = sinon.stub(process, "emitWarning");
    const f = memoize((x: number) => new Point(x), open());
    expect(f(1)).to.be.instanceOf(Point).and.not.equal(f(1));
    sinon.assert.calledOnceWithMatch(warn, 'Add Point to "classes"');
  });

  it('"warn" stores plain data and warns once', () => {
    const warn = sinon.stub(process, "emitWarning");
    deepStrictEqual(asPlain({ refObjects: "warn" }), plain);
    sinon.assert.calledOnceWithMatch(warn, "value.at is an instance of Point");
  });

  it('"allow" stores plain data in silence', () => {
    const warn = sinon.stub(process, "emitWarning");
    deepStrictEqual(asPlain({ refObjects: "allow" }), plain);
    sinon.assert.notCalled(warn);
  });

  it('"allow" keeps the built-in under an unlisted subclass', () => {
    deepStrictEqual(throughDisk(new HttpError("a"), open({ refObjects: "allow" })), new Error("a"));
  });
});
