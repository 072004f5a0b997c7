import { expect } from "chai";
import { fewerValues, inEveryPlace, missesOf, release, titles, today } from "./suite.js";

inEveryPlace("beside release 991a8c0, as in a rolling upgrade", ({ open, restoreFixtures }) => {
  it("the release hits what is stored today", async () => {
    await open(today).callAll();
    const old = open(release);
    const vague = titles(old.calls.filter((call) => call.vague));
    expect(vague).to.include.members(await missesOf(old));
  });

  for (const [title, reader, invalidator] of [
    ["today's invalidations reach the release", release, today],
    ["the release's invalidations reach today's code", today, release],
  ] as const) {
    it(`${title}, by arguments and by tag`, async () => {
      await restoreFixtures();
      const [reading, invalidating] = [open(reader), open(invalidator)];
      const chosen = fewerValues(reading.calls);
      // First of the entries that the release stored, then of those that the reader has stored in their place.
      for (let round = 0; round < 2; round++) {
        for (const { invalidate } of fewerValues(invalidating.calls)) await invalidate();
        expect(await missesOf(reading, chosen)).to.deep.equal(titles(chosen));
      }
      const tagged = chosen.filter(({ tag }) => tag);
      await invalidating.store.invalidateTags(...tagged.map(({ tag }) => tag));
      expect(await missesOf(reading, chosen)).to.deep.equal(titles(tagged));
    });
  }
});
