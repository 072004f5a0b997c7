import { expect } from "chai";
import { layeredStore, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { killPeers } from "../disk/rig/peers.js";
import { actingIn, INVALIDATIONS, itOutdatesLoads, TAGGED } from "../machine/invalidation.cases.js";
import { startLoad } from "../machine/medium.js";
import { holdLock, startPeer, withFile } from "./rig/file.js";
import { SQLITE } from "./rig/medium.js";
import { open, query } from "./rig/open.js";

describe("an invalidation by another process of a SQLite store", () => {
  let path;
  let peer;
  before(async () => (peer = await startPeer()));
  after(killPeers);
  afterEach(() => sinon.restore());
  withFile((file) => (path = file));

  const elsewhere = actingIn(
    () => peer,
    () => path,
  );

  itOutdatesLoads(SQLITE, () => path, elsewhere);

  for (const [what, invalidate] of Object.entries(INVALIDATIONS)) {
    it(`of ${what} wins against a result that is waiting for the database`, async () => {
      const other = memoize(() => 0, open(path), TAGGED);
      const { f, answer } = await startLoad(open(path), TAGGED);
      const release = holdLock(path);
      const call = answer();
      await new Promise(setImmediate);
      release();
      invalidate(other);
      expect([await call, await f()]).to.eql(["old", "new"]);
    });

    it(`of ${what} reaches a memory layer within a second`, async () => {
      const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
      let runs = 0;
      const memory = memoryStore();
      const f = memoize(() => ++runs, layeredStore([memory, open(path)]), TAGGED);
      f();
      clock.tick(900);
      expect([f(), memory.stats().hits]).to.eql([1, 1]);
      await elsewhere(invalidate);
      clock.tick(900);
      expect(f()).to.equal(2);
    });
  }

  for (const [what, lose] of Object.entries({
    "has been trimmed from the journal": () => {
      const other = open(path);
      for (let n = 0; n < 150; n++) other.remove("x".repeat(16_000));
      const [{ bytes }] = query(path, "SELECT sum(length(change)) AS bytes FROM journal");
      expect(bytes).to.be.within(2e6, 2.2e6);
    },
    "is damaged": () => query(path, "UPDATE journal SET change = 'junk'"),
    "is of a kind unknown to this release": () => query(path, `UPDATE journal SET change = '{"pattern":"*"}'`),
  })) {
    it(`holds though its record ${what}`, async () => {
      const { f, answer } = await startLoad(open(path), TAGGED);
      await elsewhere(INVALIDATIONS["a key"]);
      lose();
      expect([await answer(), await f()]).to.eql(["old", "new"]);
    });
  }

  it("cannot be ruled out by a store that fails, which empties its memory layer", () => {
    const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    const memory = memoryStore();
    const store = layeredStore([memory, open(path, { onEvent() {} })], { onEvent() {} });
    store.set("k", 1);
    query(path, "DROP TABLE journal");
    clock.tick(900);
    store.exists("k");
    expect(memory.keys()).to.eql([]);
  });
});
