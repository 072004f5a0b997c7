import { expect } from "chai";
import fc from "fast-check";
import { memoryStore } from "memostash";
import { useFakeClock } from "../stores/fixtures.js";

describe("expiry in memory", () => {
  const clock = useFakeClock();

  it("finds each entry when its time comes, whatever was replaced or removed before", () => {
    const writes = fc.array(fc.tuple(fc.nat(60), fc.nat(40)), { minLength: 50, maxLength: 150 });
    const property = fc.property(writes, (writes) => {
      const store = memoryStore();
      for (const [key, maxAge] of writes) store.set(`k${key}`, 1, { maxAge });
      const lifetimes = [...new Map(writes).values()];
      for (let age = 1; age <= 40; age++) {
        clock.tick(1);
        expect(store.prune()).to.equal(lifetimes.filter((lifetime) => lifetime === age).length);
      }
    });
    fc.assert(property, { seed: 2, numRuns: 40 });
  });
});
