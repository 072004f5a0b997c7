import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { NextRun } from "../../src/base/next-run.js";

describe("NextRun", () => {
  it("gives those who ask during a run the one after it, even if that run fails", async () => {
    const runs = [];
    const work = () => new Promise<void>((resolve, reject) => runs.push({ resolve, reject }));
    const next = new NextRun();
    const first = next.share(work).catch((error) => error);
    await nextTurn();

    let answered = 0;
    const later = [next.share(work), next.share(work)].map((run) => run.then(() => answered++));
    runs[0].reject("failure");
    expect(await first).to.equal("failure");
    await nextTurn();
    expect([runs.length, answered]).to.eql([2, 0]);

    runs[1].resolve();
    await Promise.all(later);
    expect([runs.length, answered]).to.eql([2, 2]);
  });
});
