import { expect } from "chai";
import fc from "fast-check";
import { flatten } from "../../src/keys/flatten.js";
import { ArgumentShapes } from "../../src/keys/shapes.js";

const reading = { functionName: "f", rootName: "args", persistent: false };

function havingLearned(args, how = reading) {
  const shapes = new ArgumentShapes(how);
  for (let i = 0; i < 32; i++) shapes.pathOf(args);
  return shapes;
}

function expectNoOtherPath(shapes, args, how = reading) {
  const path = shapes.pathOf(args);
  if (path !== undefined) expect(path).to.deep.equal(flatten(args, how));
}

describe("arguments of a shape that was seen before", () => {
  const query = (changes) => ({
    where: { b: 1, a: "x" },
    fields: ["id", "total"],
    orderBy: { z: 1, y: -1 },
    ...changes,
  });
  const shapes = havingLearned([query(), 5]);

  it("are keyed without being sorted again", () => {
    const args = [query({ where: { b: null, a: undefined } }), "five"];
    expect(shapes.pathOf(args)).to.deep.equal(flatten(args, reading));
  });

  const cyclic = query();
  cyclic.where.a = cyclic;
  const lookalikes = {
    "a symbol": query({ [Symbol.for("s")]: 1 }),
    "a symbol on an array": query({ fields: Object.assign(["id", "total"], { [Symbol.for("s")]: 1 }) }),
    "a property on an array": query({ fields: Object.assign(["id", "total"], { distinct: true }) }),
    "a hole": query({ fields: Object.assign([], { 1: "total" }) }),
    "a hole and a property": query({ fields: Object.assign([], { 1: "total", distinct: true }) }),
    "a longer array": query({ fields: Object.assign(["id", "total"], { length: 3 }) }),
    "an object for an array": query({ fields: { 0: "id", 1: "total" } }),
    "a class": query({ where: Object.assign(new (class Where {})(), { b: 1, a: "x" }) }),
    "no prototype": query({ where: Object.assign(Object.create(null), { b: 1, a: "x" }) }),
    "a date in disguise": query({
      where: Object.assign(Object.setPrototypeOf(new Date(), Object.prototype), { b: 1, a: "x" }),
    }),
    "a field less": query({ where: { b: 1 } }),
    "a field more": query({ where: { b: 1, a: "x", c: 1 } }),
    "another order": query({ orderBy: { y: -1, z: 1 } }),
    "-0 and NaN": query({ where: { b: -0, a: NaN } }),
    "a long string": query({ where: { b: 1, a: "x".repeat(20_000) } }),
    "a cycle": cyclic,
    "a signal": query({ where: { b: 1, a: new AbortController().signal } }),
  };
  for (const [name, lookalike] of Object.entries(lookalikes)) {
    it(`are not mistaken for ones with ${name}, nor the reverse`, () => {
      expectNoOtherPath(shapes, [lookalike, 5]);
      expectNoOtherPath(havingLearned([lookalike, 5]), [query(), 5]);
    });
  }

  it("get the path that they would have got anyway", () => {
    const leaf = fc.constantFrom(0, 1, "", "\u00001", null, undefined, -0, 1n);
    const name = fc.constantFrom("a", "b", "sort", "0", "\u00001", "__proto__");
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof({ maxDepth: 3 }, leaf, fc.array(tie("value"), { maxLength: 2 }), tie("object")),
      object: fc.array(fc.tuple(name, tie("value")), { maxLength: 3 }).map(Object.fromEntries),
    }));
    const withOtherLeaves = (part, leaves) =>
      typeof part !== "object" || part === null
        ? leaves.pop()
        : Array.isArray(part)
          ? part.map((item) => withOtherLeaves(item, leaves))
          : Object.fromEntries(Object.entries(part).map(([key, field]) => [key, withOtherLeaves(field, leaves)]));
    fc.assert(
      fc.property(value, value, fc.array(leaf), fc.boolean(), (first, other, leaves, propertyOrder) => {
        const how = { ...reading, propertyOrder };
        const learned = havingLearned([[first]], how);
        for (const args of [[[first]], [[withOtherLeaves(first, leaves)]], [[other]], [[first], 1]]) {
          expectNoOtherPath(learned, args, how);
        }
      }),
      { seed: 3, numRuns: 300 },
    );
  });
});
