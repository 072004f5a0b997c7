import { expect } from "chai";
import { titles } from "./running.js";
import { fewerValues, forEveryReleaseAndPlace } from "./suite.js";

forEveryReleaseAndPlace(
  (commit) => `what release ${commit} stored`,
  ({ calls, restoreFixtures, startToday }) => {
    const chosen = titles(fewerValues(calls));
    const tagged = calls.filter(({ tag }) => tag);
    const reachedIndirectly = titles(calls.filter((call) => call.invalidateIndirectly));
    const seeingEdit = titles(calls.filter((call) => call.seesEdit));
    beforeEach(restoreFixtures);

    it("is hit by every call, and comes back whole", async () => {
      const now = await startToday();
      expect(calls.length).to.be.above(75);
      expect(await now.missesOf(titles(calls))).to.deep.equal([]);
    });

    it("goes when its tag is invalidated, and only then", async () => {
      const now = await startToday();
      await now.invalidateTags(tagged.map(({ tag }) => tag!));
      expect(await now.missesOf(chosen))
        .to.deep.equal(titles(tagged))
        .and.not.to.have.length(0);
    });

    if (reachedIndirectly.length > 0) {
      it("goes with its anchor or with a call that it made, and only then", async () => {
        const now = await startToday();
        await now.invalidateIndirectly(reachedIndirectly);
        expect(await now.missesOf(chosen)).to.deep.equal(reachedIndirectly);
      });
    }

    if (seeingEdit.length > 0) {
      it("goes when a dependency changes, and only then", async () => {
        const now = await startToday({ edited: true });
        expect(await now.missesOf(chosen)).to.deep.equal(seeingEdit);
      });
    }
  },
);
