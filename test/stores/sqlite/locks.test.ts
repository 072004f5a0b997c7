import { expect } from "chai";
import { until } from "../disk/rig/directory.js";
import { killPeers } from "../disk/rig/peers.js";
import { itWaitsForAHolder } from "../machine/locks.cases.js";
import { finishHolder, startHolder } from "../machine/medium.js";
import { startPeer, withFile } from "./rig/file.js";
import { SQLITE } from "./rig/medium.js";
import { open, query } from "./rig/open.js";

describe("one load for all who share a SQLite file", () => {
  let path;
  afterEach(killPeers);
  withFile((file) => (path = file));

  const locks = () => query(path, "SELECT * FROM locks");
  const { startWaiter } = SQLITE;
  const newHolder = async () => startHolder(await startPeer(), path);

  itWaitsForAHolder(SQLITE, () => path);

  it("gives a waiter the holder's result", async () => {
    const holder = await newHolder();
    const { call } = await startWaiter(path, "own");
    await finishHolder(holder, "holder");
    expect([await call, locks()]).to.eql(["holder", []]);
  });

  it("takes over from a holder that is killed, and clears its other locks at a prune", async () => {
    const doomed = await newHolder();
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
    await newHolder();
    await until(() => query(path, "SELECT * FROM heartbeats JOIN locks USING (owner)").length === 1);
  });

  for (const [when, offset] of [
    ["falls silent", -4100],
    ["last beat in the future", 3_600_000],
  ] as const) {
    it(`waits for a holder in another container, and takes over if it ${when}`, async () => {
      await newHolder();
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
});
