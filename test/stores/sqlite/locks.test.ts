import { expect } from "chai";
import { memoize } from "memostash";
import { until } from "../disk/rig/directory.js";
import { killPeers } from "../disk/rig/peers.js";
import { startPeer, withFile } from "./rig/file.js";
import { open, query } from "./rig/open.js";
import { LOAD, startHolder, startWaiter } from "./rig/loads.js";

describe("one load for all who share a SQLite file", () => {
  let path;
  let holder;
  before(async () => (holder = await startPeer()));
  after(killPeers);
  withFile((file) => (path = file));

  const locks = () => query(path, "SELECT * FROM locks");
  const load = (result, options = {}) => memoize(async () => result, open(path), { ...LOAD, ...options })();
  const finishHolder = (result) => holder.run(({ kept }, result) => (kept.finish(result), kept.call), result);

  it("gives a waiter the holder's result", async () => {
    await startHolder(holder, path);
    const { call } = await startWaiter(path, "own");
    await finishHolder("holder");
    expect([await call, locks()]).to.eql(["holder", []]);
  });

  it("does not make a sync function wait unless it asks", async () => {
    await startHolder(holder, path);
    expect(memoize(() => "own", open(path), { ...LOAD, lockTimeout: "1h" })()).to.equal("own");
  });

  it("keeps the result of a refresh, and not that of an earlier load which ends first", async () => {
    await startHolder(holder, path);
    await memoize(async () => (await finishHolder("old"), "new"), open(path), LOAD).cache.refresh();
    expect(await load("third")).to.equal("new");
  });

  it("loads by itself after lockTimeout", async () => {
    await startHolder(holder, path);
    expect(await load("own", { lockTimeout: "20ms" })).to.equal("own");
    expect(locks()).to.have.length(1);
  });

  it("never waits for a lock of its own thread", async () => {
    expect(await memoize(async () => load("inner", { lockTimeout: "1h" }), open(path), LOAD)()).to.equal("inner");
  });

  it("takes over from a holder whose function fails", async () => {
    await startHolder(holder, path);
    const { call } = await startWaiter(path, "heir");
    await holder.run(({ kept }) => kept.fail(new Error("no")));
    expect(await call).to.equal("heir");
  });

  it("takes over from a holder that is killed, and clears its other locks at a prune", async () => {
    const doomed = await startHolder(await startPeer(), path);
    await startHolder(doomed, path, "g");
    const { call } = await startWaiter(path, "heir");
    open(path).prune();
    expect(locks()).to.have.length(2);
    await doomed.kill();
    expect(await call).to.equal("heir");
    open(path).prune();
    expect(locks()).to.eql([]);
  });

  it("keeps up a heartbeat for other containers to see", async () => {
    await startHolder(holder, path);
    await until(() => query(path, "SELECT * FROM heartbeats JOIN locks USING (owner)").length === 1);
  });

  for (const [when, offset] of [
    ["falls silent", -4100],
    ["last beat in the future", 3_600_000],
  ] as const) {
    it(`waits for a holder in another container, and takes over if it ${when}`, async () => {
      await startHolder(holder, path);
      const owner = "'00000000-1-1-1'";
      query(
        path,
        `UPDATE locks SET owner = ${owner}, taken_at = 0; INSERT INTO heartbeats VALUES (${owner}, ${Date.now() + 3000})`,
      );
      const { call } = await startWaiter(path, "heir");
      query(path, `UPDATE heartbeats SET beat_at = ${Date.now() + offset}`);
      expect(await call).to.equal("heir");
    });
  }

  for (const [what, invalidate] of Object.entries({
    "the key": (f) => f.cache.invalidate(),
    "the function": (f) => f.cache.clear(),
    everything: (f) => f.cache.store.reset(),
  })) {
    it(`stops waiting once ${what} is invalidated, and keeps the newer result`, async () => {
      await startHolder(holder, path);
      const { call } = await startWaiter(path, "new");
      await invalidate(memoize(async () => "unused", open(path), LOAD));
      expect([await call, await finishHolder("old"), await load("third")]).to.eql(["new", "old", "new"]);
    });
  }
});
