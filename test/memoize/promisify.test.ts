import { promisify } from "node:util";
import { expect } from "chai";
import { memoize } from "memostash";
import { storeKinds } from "./stores.js";

describe("util.promisify of a memoized function", () => {
  for (const { kind, make } of storeKinds) {
    it(`caches the function's own promise form apart from it, and is invalidated with it, on ${kind}`, async () => {
      let runs = 0;
      const find = Object.assign((id: number) => `plain ${id}`, {
        [promisify.custom]: async (id: number) => `promised ${id} ${++runs}`,
      });
      const memoized = memoize(find, make());
      const promised = promisify(memoized) as (id: number) => Promise<string>;

      expect([await promised(1), await memoized(1), await promised(1)]).to.eql([
        "promised 1 1",
        "plain 1",
        "promised 1 1",
      ]);
      await memoized.cache.invalidate(1);
      expect(await promised(1)).to.equal("promised 1 2");
      await memoized.cache.clear();
      expect(await promised(1)).to.equal("promised 1 3");
    });
  }

  it("is the memoized function itself if that was promisified before", () => {
    const memoized = memoize(promisify((done: () => void) => done()));
    expect(promisify(memoized)).to.equal(memoized);
  });
});
