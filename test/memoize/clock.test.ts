import { expect } from "chai";
import { memoize } from "memostash";
import sinon from "sinon";
import { STORES, useRig } from "../core/runs/rig.js";

describe("a clock that is set back", () => {
  useRig();

  for (const [kind, newStore] of Object.entries(STORES)) {
    it(`ends the entries with a lifetime that it leaves over a minute ahead, on ${kind}`, async () => {
      const store = newStore();
      let runs = 0;
      const [limited, lasting] = ["1s", Infinity].map((maxAge) =>
        memoize(async () => ++runs, store, { name: `${maxAge}`, maxAge }),
      );
      const state = async () => [
        await limited(),
        await lasting(),
        await store.exists("limited"),
        await store.exists("lasting"),
      ];
      await store.set("limited", 1, { maxAge: "1s" });
      await store.set("lasting", 1);
      expect(await state()).to.eql([1, 2, true, true]);

      sinon.clock.setSystemTime(Date.now() - 60_000);
      expect(await state()).to.eql([1, 2, true, true]);
      sinon.clock.setSystemTime(Date.now() - 3_600_000);
      expect(await state()).to.eql([3, 2, false, true]);
    });
  }
});
