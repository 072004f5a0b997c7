import { deepStrictEqual } from "node:assert";
import { expect } from "chai";
import fc from "fast-check";
import sinon from "sinon";
import { deepCopy } from "../../src/values/copy.js";
import { recipes, withField } from "../keys/recipes.js";

function objectsIn(root: unknown): Set<object> {
  const found = new Set([root]);
  for (const value of found) {
    if (Object(value) !== value) continue;
    for (const name of Reflect.ownKeys(value as object)) found.add(value[name]);
    if (value instanceof Map || value instanceof Set) for (const item of value.values()) found.add(item);
    if (ArrayBuffer.isView(value)) found.add(value.buffer);
  }
  return new Set([...found].filter((value) => Object(value) === value && !(value instanceof Function)) as object[]);
}

describe("deepCopy", () => {
  it("gives an equal value that shares no object with the original", () => {
    fc.assert(
      fc.property(recipes(), (build) => {
        const value = build();
        const copy = deepCopy(value);
        deepStrictEqual(copy, value);
        const original = objectsIn(value);
        expect([...objectsIn(copy)].filter((object) => original.has(object))).to.deep.equal([]);
      }),
      { seed: 2, numRuns: 300 },
    );
  });

  it("keeps cycles, shared references and properties that are not enumerable", () => {
    const shared = withField({}, "meta", 1, false);
    const value = new Map<unknown, unknown>([[shared, new Set([shared])]]);
    const copy = deepCopy(value.set("self", value));
    const [[key, set]] = copy as Map<object, Set<object>>;
    expect([copy.get("self") === copy, set.has(key), key === shared]).to.deep.equal([true, true, false]);
    deepStrictEqual(Object.getOwnPropertyDescriptors(key), Object.getOwnPropertyDescriptors(shared));
  });

  it("copies a fake clock's dates", () => {
    const clock = sinon.useFakeTimers({ now: 5, toFake: ["Date"] });
    try {
      const date = new Date();
      expect(deepCopy(date)).not.to.equal(date);
      deepStrictEqual(deepCopy(date), date);
    } finally {
      clock.restore();
    }
  });

  it("shares what cannot be copied", () => {
    class Vault {
      #secret = 1;
      read() {
        return this.#secret;
      }
    }
    const values = [() => {}, Promise.resolve(), new Vault(), new Blob([]), Math, new Proxy(new Date(), {})];
    expect(deepCopy(values)).to.have.ordered.members(values);
  });

  it("copies a chain of any depth, an array of any length and a detached buffer", () => {
    let depth = 0;
    for (let link = deepCopy(Array.from({ length: 20_000 }).reduce((next) => ({ next }), null)); link; link = link.next)
      depth++;
    expect(depth).to.equal(20_000);
    expect(Object.entries(deepCopy(withField([], 2 ** 32 - 2, 1)))).to.deep.equal([["4294967294", 1]]);
    const bytes = new Uint8Array(4);
    structuredClone(bytes, { transfer: [bytes.buffer] });
    expect(deepCopy([bytes, bytes.buffer]).map((copy) => copy.byteLength)).to.deep.equal([0, 0]);
  });
});
