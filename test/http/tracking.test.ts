import { AsyncLocalStorage } from "node:async_hooks";
import { expect } from "chai";
import sinon from "sinon";
import { BUILD } from "../../src/base/copies.js";
import { tracking } from "../../src/core/extend.js";
import { engineOf } from "../../src/stores/contract/facade.js";
import { counting, failureOf, FRESH, starter, validating } from "./fixture.js";

describe("cachedFetch inside a load that depends on its calls", () => {
  const start = starter();

  async function reportsOf(work: () => Promise<unknown>) {
    const reports: unknown[][] = [];
    const tracker = {
      build: BUILD,
      sawRequest:
        () =>
        (...report) =>
          void reports.push(report),
    };
    tracking.loads++;
    try {
      await (tracking.context ??= new AsyncLocalStorage()).run([tracker], work);
    } finally {
      tracking.loads--;
    }
    return reports;
  }

  it("tells of the same entry and lifetime on a miss and on a hit", async () => {
    const { text, store, clock } = await start(counting());
    const [miss] = await reportsOf(text);
    const key = store.keys()[0]!;
    const freshUntil = clock.now + 60_000;
    expect(miss).to.eql([key, { freshUntil, expiresAt: freshUntil + 86_400_000, tags: [key.slice(0, -33)] }]);
    clock.tick(5000);
    expect(await reportsOf(text)).to.eql([miss]);
  });

  it("tells of each step of a redirect, and of no entry where there is none", async () => {
    const { text } = await start((request, response) => {
      if (request.url === "/drop") response.destroy();
      else response.writeHead(request.url === "/" ? 302 : 200, request.url === "/" ? { location: "/to" } : FRESH).end();
    });
    const reports = await reportsOf(async () => {
      await text();
      await text({ cache: "no-store" });
      await failureOf(text({}, "/drop"));
      await text({ method: "PUT" });
    });
    expect(reports.map(([key, lifetime]) => key !== "" && lifetime !== undefined)).to.eql([false, true, false, false]);
  });

  it("removes what depends on a fresh response that is replaced, and not on one that is confirmed", async () => {
    const { text, store } = await start(validating());
    const followUp = sinon.spy();
    engineOf(store)!.state.followUps.add(followUp);
    await text();
    await text({ cache: "no-cache" });
    expect(followUp.callCount).to.equal(0);
    await text({ cache: "reload" });
    expect(followUp.args.map(([change]) => change.key)).to.eql(store.keys());
  });
});
