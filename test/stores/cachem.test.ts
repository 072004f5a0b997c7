import { expect } from "chai";
import { readFileSync } from "node:fs";
import { diskStore, layeredStore, memoryStore } from "memostash";

const { runs } = JSON.parse(readFileSync(new URL("../fixtures/cachem-answers.json", import.meta.url), "utf8"));

const stores = {
  memory: (limits) => memoryStore(limits),
  disk: (limits) => diskStore({ ...limits, pruneRate: 1 }),
  "disk.async": (limits) => stores.disk(limits).async,
  layered: (limits) => layeredStore([memoryStore({ ...limits, maxN: 3 }), stores.disk(limits)]),
  "layered over disk.async": (limits) => layeredStore([memoryStore({ ...limits, maxN: 3 }), stores.disk(limits).async]),
};

const operations = {
  set: (store, { key, value }) => store.set(key, value),
  get: (store, { key }) => store.get(key, { missing: null }),
  exists: (store, { key }) => store.exists(key),
  remove: (store, { key }) => store.remove(key),
  keys: async (store) => (await store.keys()).sort(),
};

describe("the answers recorded from R's cachem", () => {
  it("are all there", () => {
    expect(runs.flatMap((run) => run.steps)).to.have.length(1800);
  });

  for (const { store: kind, evict, maxN, steps } of runs) {
    for (const name of Object.keys(stores).filter((name) => name.startsWith(kind))) {
      it(`are ours too: ${name}, ${evict}`, async () => {
        const store = stores[name]({ evict, maxN });
        for (const [i, step] of steps.entries()) {
          const answer = await operations[step.op](store, step);
          if ("expect" in step) expect(answer, `step ${i}: ${JSON.stringify(step)}`).to.deep.equal(step.expect);
        }
        await store.destroy();
      });
    }
  }
});
