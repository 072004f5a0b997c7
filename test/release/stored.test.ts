import { expect } from "chai";
import { fewerValues, inEveryPlace, missesOf, titles, today } from "./suite.js";

inEveryPlace("what release 991a8c0 stored", ({ open, restoreFixtures }) => {
  it("is hit by every call, and comes back whole", async () => {
    await restoreFixtures();
    const now = open(today);
    expect(now.calls.length).to.be.above(170);
    expect(await missesOf(now)).to.deep.equal([]);
  });

  it("goes when its tag is invalidated, and only then", async () => {
    await restoreFixtures();
    const now = open(today);
    const tagged = now.calls.filter(({ tag }) => tag);
    await now.store.invalidateTags(...tagged.map(({ tag }) => tag));
    expect(await missesOf(now, fewerValues(now.calls))).to.deep.equal(titles(tagged));
  });
});
