import { expect } from "chai";
import { scratchDirectory } from "../memoize/stores.js";
import { release, today } from "./suite.js";

describe("a store that another version of the package has made", () => {
  const stores = {
    memory: (build) => build.memoryStore(),
    disk: (build) => build.diskStore({ dir: scratchDirectory() }),
    layers: (build) => build.layeredStore([build.memoryStore(), build.diskStore({ dir: scratchDirectory() })]),
  };
  for (const [title, user, maker] of [
    ["an older one", today, release],
    ["a newer one", release, today],
  ] as const) {
    for (const [kind, make] of Object.entries(stores)) {
      it(`keeps results and drops them, if it is ${title} in ${kind}`, () => {
        let runs = 0;
        const count = user.memoize((..._: number[]) => ++runs, make(maker), { name: "count" });
        expect([count(0, 0), count(-1), count(0, 0), count(-1)]).to.deep.equal([1, 2, 1, 2]);
        count.cache.invalidate(0, 0);
        expect([count(0, 0), count(-1)]).to.deep.equal([3, 2]);
      });
    }
  }
});
