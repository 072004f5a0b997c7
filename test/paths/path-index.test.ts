import { inspect } from "node:util";
import { expect } from "chai";
import fc from "fast-check";
import { PathIndex } from "../../src/paths/path-index.js";

describe("PathIndex", () => {
  it("agrees with a Map from spelled-out paths", () => {
    const token = fc.constantFrom<string | number | symbol | null | undefined>(
      0,
      "0",
      undefined,
      null,
      Symbol.for("<a>"),
    );
    const paths = fc.array(fc.oneof({ arbitrary: fc.array(token, { maxLength: 4 }), weight: 5 }, token), {
      minLength: 12,
      maxLength: 12,
    });
    const steps = fc.array(fc.tuple(fc.nat(11), fc.boolean()), { minLength: 40, maxLength: 60 });
    fc.assert(
      fc.property(paths, steps, (pool, list) => {
        const names = pool.map((path) => inspect(path));
        const index = new PathIndex();
        const model = new Map();
        for (const [chosen, removing] of list) {
          const item = { path: Array.isArray(pool[chosen]) ? [...pool[chosen]] : pool[chosen] };
          if (removing && model.delete(names[chosen])) index.delete(item.path);
          else {
            index.set(item);
            model.set(names[chosen], item);
          }
          if (pool.some((path, i) => index.get(path) !== model.get(names[i])))
            expect.fail(`wrong after ${names[chosen]}`);
        }
        expect(index.items()).to.have.members([...model.values()]);
      }),
      { seed: 2, numRuns: 200 },
    );
  });
});

describe("a PathIndex with much turnover", () => {
  it("keeps its items when it moves them to a new Map", () => {
    const index = new PathIndex();
    for (let n = 0; n < 60_000; n++) {
      index.set({ path: n });
      if (n >= 3) index.delete(n - 3);
    }
    expect(index.items()).to.have.deep.members([{ path: 59_997 }, { path: 59_998 }, { path: 59_999 }]);
  });
});
