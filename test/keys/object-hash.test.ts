import { expect } from "chai";
import hashObject from "object-hash";
import { CacheError, diskStore, objectHash } from "memostash";
import { counting, shareInMemory } from "./observe.js";

describe("objectHash", () => {
  const share = (options, a: unknown[], b: unknown[]) => shareInMemory(a, b, { hash: objectHash(options) });

  it("gives the package's own hash of the arguments", () => {
    const options = { algorithm: "sha256", encoding: "base64" } as const;
    expect(objectHash(options)([1, { a: 2 }])).to.equal(hashObject([1, { a: 2 }], options));
  });

  class Point {
    x = 1;
  }
  const merging = {
    excludeKeys: [(name: string) => name === "trace", { id: 1, trace: 1 }, { id: 1, trace: 2 }],
    excludeValues: [true, { id: 1 }, { id: 2 }],
    unorderedArrays: [true, [1, 2], [2, 1]],
    replacer: [(value) => (typeof value === "string" ? value.toLowerCase() : value), "A", "a"],
    respectType: [false, new Point(), { x: 1 }],
  };
  for (const [option, [value, a, b]] of Object.entries(merging)) {
    it(`merges with ${option} what it otherwise keeps apart`, () => {
      expect([share({ [option]: value }, [a], [b]), share({}, [a], [b])]).to.deep.equal([true, false]);
    });
  }

  it("keeps the order of the arguments under unorderedArrays", () => {
    expect(share({ unorderedArrays: true }, [1, 2], [2, 1])).to.equal(false);
  });

  it("serves a persistent store, without the caller's signal", () => {
    const f = counting({ store: diskStore(), hash: objectHash() });
    expect([f({ a: 1 }), f({ a: 1 }, new AbortController().signal), f({ a: 2 })]).to.deep.equal([1, 1, 2]);
  });

  it("refuses wrong options at once", () => {
    expect(() => objectHash({ algorithm: "sha0" })).to.throw(CacheError, /algorithm must be .*got "sha0"/);
    expect(() => objectHash({ unordered_arrays: true } as never)).to.throw(CacheError, "use unorderedArrays");
  });

  it("gives a remedy for what the package cannot hash, and lets the user's errors through", () => {
    expect(() => objectHash()([new WeakMap()]))
      .to.throw(CacheError, "replacer")
      .with.property("code", "UNKEYABLE_ARGUMENT");
    const failure = new Error("mine");
    expect(() =>
      objectHash({
        replacer() {
          throw failure;
        },
      })([1]),
    ).to.throw(failure);
  });
});
