import { expect } from "chai";
import { titles } from "./running.js";
import { fewerValues, forEveryReleaseAndPlace } from "./suite.js";

forEveryReleaseAndPlace(
  (commit) => `beside release ${commit}, as in a rolling upgrade`,
  ({ calls, stopsOtherLoads, restoreFixtures, startToday, startRelease }) => {
    const chosen = titles(fewerValues(calls));
    const tagged = calls.filter(({ tag }) => tag);
    const reachedIndirectly = titles(calls.filter((call) => call.invalidateIndirectly));
    const dependent = calls.find((call) => call.dependent)?.title;

    // If this fails, today's code is not to blame. See "When a library is upgraded" in README.md.
    it("the release hits what it stored", async () => {
      await restoreFixtures();
      expect(await (await startRelease()).missesOf(titles(calls))).to.deep.equal([]);
    });

    it("the release hits what is stored today", async () => {
      expect(await (await startToday()).missesOf(titles(calls))).to.deep.equal(titles(calls));
      const vague = titles(calls.filter((call) => call.vague));
      expect(vague).to.include.members(await (await startRelease()).missesOf(titles(calls)));
    });

    it("today's code can invalidate each entry that the release stored", async () => {
      await restoreFixtures();
      const now = await startToday();
      await now.invalidate(titles(calls));
      expect(await now.missesOf(titles(calls))).to.deep.equal(titles(calls));
    });

    for (const [title, startReader, startInvalidator] of [
      ["today's invalidations reach the release", startRelease, startToday],
      ["the release's invalidations reach today's code", startToday, startRelease],
    ] as const) {
      it(`${title}, by arguments, by tag and through other calls`, async () => {
        await restoreFixtures();
        const [reader, invalidator] = [await startReader(), await startInvalidator()];
        // First of the entries that the release stored, then of those that the reader has stored in their place.
        for (let round = 0; round < 2; round++) {
          await invalidator.invalidateIndirectly(reachedIndirectly);
          expect(await reader.missesOf(chosen)).to.deep.equal(reachedIndirectly);
          await invalidator.invalidate(chosen);
          expect(await reader.missesOf(chosen)).to.deep.equal(chosen);
        }
        await invalidator.invalidateTags(tagged.map(({ tag }) => tag!));
        expect(await reader.missesOf(chosen)).to.deep.equal(titles(tagged));
      });

      if (!dependent || !stopsOtherLoads) continue;
      // No dependent result has been stored yet, so only the load's pin tells the invalidator that there may be one.
      it(`${title} during its first load with calls()`, async () => {
        const [reader, invalidator] = [await startReader(), await startInvalidator()];
        await reader.beginLoad(dependent);
        await invalidator.invalidateIndirectly([dependent]);
        await reader.finishLoad();
        expect(await reader.missesOf([dependent, dependent])).to.deep.equal([dependent]);
      });
    }
  },
);
