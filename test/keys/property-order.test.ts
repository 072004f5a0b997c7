import { expect } from "chai";
import { dependsOnOrder, flatten } from "../../src/keys/flatten.js";
import { expectApart, expectShared, shareInMemory } from "./observe.js";

describe("the order of properties", () => {
  const [ab, ba] = [
    { price: "ASC", rating: "DESC" },
    { rating: "DESC", price: "ASC" },
  ];
  class Query {
    constructor(readonly orderBy) {}
  }
  const places = {
    "under order": (order) => ({ order }),
    "deep in a pipeline": ($sort) => [{ $lookup: { pipeline: [{ $sort }] } }],
    "in a list under orderBy": (order) => ({ include: { posts: { orderBy: [order] } } }),
    "in a relation under order_by": (author) => ({ order_by: { author } }),
    "in an object without a prototype": (sort) => ({ sort: Object.assign(Object.create(null), sort) }),
    "in a field of an instance": (order) => new Query(order),
  };
  for (const [name, place] of Object.entries(places)) {
    it(`counts ${name}`, () => {
      expectApart([place(ab)], [place(ba)]);
      expectShared([place(ab)], [place({ ...ab })]);
    });
  }

  it("counts nowhere else", () => {
    expectShared([{ order: ab, where: ab }], [{ where: ba, order: ab }]);
    expectShared([{ orders: [ab], border: ab }], [{ orders: [ba], border: ba }]);
  });

  it("counts for a large object that also occurs elsewhere", () => {
    const entries = Array.from({ length: 300 }, (_, i) => [`k${i}`, 1]);
    const [up, down] = [Object.fromEntries(entries), Object.fromEntries(entries.toReversed())];
    expectApart([{ a: up, sort: up }], [{ a: down, sort: down }]);
  });

  it("counts everywhere with propertyOrder", () => {
    const share = (a, b) => shareInMemory([[a]], [[b]], { propertyOrder: true });
    expect([share(ab, ba), share(ab, { ...ab })]).to.deep.equal([false, true]);
  });

  it("changes the key only of an object with two or more", () => {
    const reading = { functionName: "f", rootName: "args", persistent: true };
    const changes = (query) => dependsOnOrder(flatten([query], reading));
    expect([{ order: ab }, { order: { a: 1 } }, { order: [{ a: 1 }, { b: 1 }], where: ab }].map(changes)).to.deep.equal(
      [true, false, false],
    );
  });
});
