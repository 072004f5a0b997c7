import { setImmediate as turn } from "node:timers/promises";
import { expect } from "chai";
import sinon from "sinon";
import { diskStore, memoryStore, type StoreEvent } from "memostash";
import { cachedFetch } from "memostash/http";
import { engineOf } from "../../src/stores/contract/facade.js";
import { counting, FRESH, reportOf, starter } from "./fixture.js";

describe("cachedFetch: a failing store", () => {
  const start = starter();

  async function startFailing(operation: "read" | "write" | "removeTagged") {
    const errors: StoreEvent[] = [];
    const store = memoryStore({ onEvent: (event) => event.type === "error" && errors.push(event) });
    const stub = sinon.stub(engineOf(store)!.driver, operation).throws(new Error("broken"));
    return { ...(await start(counting(), { store })), errors, repair: () => stub.restore() };
  }

  for (const operation of ["read", "write"] as const) {
    it(`leaves a plain fetch while it cannot ${operation}, and caching resumes afterwards`, async () => {
      const { text, errors, repair } = await startFailing(operation);
      expect([await text(), await text(), errors.length]).to.eql(["1", "2", 2]);
      repair();
      expect([await text(), await text()]).to.eql(["3", "3"]);
    });
  }

  it("returns the response to an unsafe request, and does not serve what it failed to invalidate", async () => {
    const { text, errors, clock } = await startFailing("removeTagged");
    await text();
    await text({}, "/other");
    expect([await text({ method: "POST" }), errors.length]).to.eql(["3", 1]);
    clock.tick(1);
    expect([await text(), await text(), await text({}, "/other")]).to.eql(["4", "4", "2"]);
  });

  it("still does not serve it after more failures than it lists", async () => {
    const store = memoryStore({ onEvent: () => {} });
    sinon.stub(engineOf(store)!.driver, "removeTagged").throws(new Error("broken"));
    let count = 0;
    const headers = () => ({ ...FRESH, location: `/made/${count}`, "content-location": `/shown/${count}` });
    const origin = async () => new Response(String(++count), { headers: headers() });
    const fetch = cachedFetch({ store, fetch: origin });
    const first = async () => (await fetch("http://127.0.0.1/0")).text();
    expect([await first(), await first()]).to.eql(["1", "1"]);
    // Each names three URLs, and 10,000 are listed.
    for (let n = 0; n < 3400; n++) await fetch(`http://127.0.0.1/${n}`, { method: "POST" });
    expect(await first()).to.equal("3402");
  });

  it("leaves a plain fetch once it is destroyed", async () => {
    const { text, store } = await start(counting());
    await text();
    store.destroy();
    expect([await text(), await text({ method: "POST" })]).to.eql(["2", "3"]);
  });
});

describe("cachedFetch: a silent store", () => {
  for (const operation of ["read", "claim", "write"] as const) {
    it(`holds a caller up for only a while if it never ends a ${operation}`, async () => {
      const errors: unknown[] = [];
      const store = diskStore({ onEvent: (event) => event.type === "error" && errors.push(event.error) });
      const { driver } = engineOf(store)!.nonBlocking;
      const reached = new Promise<void>((resolve) =>
        sinon
          .stub(operation === "claim" ? driver.sharing : driver, operation)
          .callsFake(() => (resolve(), new Promise<never>(() => {}))),
      );
      const clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
      try {
        const fetch = cachedFetch({ store, fetch: async () => new Response("body", { headers: FRESH }) });
        const answer = fetch("http://127.0.0.1/").then(async (response) => [reportOf(response), await response.text()]);
        await reached;
        await turn();
        await clock.tickAsync(2000);
        const [report, body] = await answer;
        expect(report).to.include("fwd=");
        expect(body).to.equal("body");
        expect(errors[0]).to.include({ code: "STORE_FAILED" });
      } finally {
        clock.restore();
        store.destroy();
      }
    });
  }
});
