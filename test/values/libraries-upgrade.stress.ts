// The first release beside today's code, on one directory.
import { expect } from "chai";
import { Map as ImmutableMap, Record } from "immutable";
import * as today from "memostash";
import * as release from "../fixtures/release-991a8c0/memostash.js";
import { scratchDirectory } from "../memoize/stores.js";
import { SAMPLES } from "./library-samples.js";

function unlessRefused(act) {
  try {
    return act();
  } catch {
    return undefined;
  }
}

describe("values of libraries, after an upgrade", () => {
  it("keep the keys that the release gave them", () => {
    const [before, now] = [release, today].map(({ diskStore, memoize }) =>
      memoize((_) => 1, { name: "f", store: diskStore() }),
    );
    const makers = ["bson 6", "bson 7", "bignumber.js", "luxon", "dayjs", "Immutable"].flatMap(
      (name) => SAMPLES[name].makers,
    );
    // The release's key for a record did not tell its type, and that for an invalid time held the moment of its making.
    const keyed = [...makers.map((make) => make()), ImmutableMap().set("a", 1)]
      .filter((value) => !Record.isRecord(value) && value.isValid !== false)
      .filter((value) => unlessRefused(() => before.cache.key(value)));
    expect(keyed.length).to.be.above(40);
    expect(keyed.map((value) => now.cache.key(value))).to.deep.equal(keyed.map((value) => before.cache.key(value)));
  });

  for (const [library, { classes, makers, use }] of Object.entries(SAMPLES)) {
    it(`are whole or a miss to the release, and never damage: ${library}`, () => {
      const [dir, codes] = [scratchDirectory(), new Set()];
      const onEvent = (event) => event.type === "error" && codes.add(event.error.code);
      const namesakesOnce = classes.filter((type, i) => classes.findIndex(({ name }) => name === type.name) === i);
      const old = release.diskStore({ dir, classes: namesakesOnce, missing: undefined, onEvent });
      const current = today.diskStore({ dir, classes });
      for (const make of makers) {
        current.set("k", make());
        const read = old.get("k");
        if (read !== undefined) expect(use(read)).to.deep.equal(use(make()));
        expect(use(current.get("k"))).to.deep.equal(use(make()));
        // What the release stored of a Temporal value was empty.
        if (!/temporal/i.test(library) && unlessRefused(() => old.set("own", make())))
          expect(read).not.to.equal(undefined);
      }
      expect([...codes].filter((code) => code !== "UNKNOWN_CLASS" && code !== "UNSTORABLE_VALUE")).to.deep.equal([]);
    });
  }
});
