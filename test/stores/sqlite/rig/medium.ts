import { memoize } from "memostash";
import sinon from "sinon";
import { engineOf } from "../../../../src/stores/contract/facade.js";
import { until } from "../../disk/rig/directory.js";
import { LOAD, type Medium } from "../../machine/medium.js";
import { startPeer } from "./file.js";
import { open, query } from "./open.js";

export const SQLITE: Medium = {
  open,
  startPeer,
  async startWaiter(path, result, options) {
    const store = open(path);
    const claim = sinon.spy(engineOf(store.async).driver.sharing, "claim");
    const call = memoize(async () => result, store, { ...LOAD, lockTimeout: "1h", ...options })();
    await until(() => claim.callCount >= 3);
    return { call };
  },
  countLocks: (path) => query(path, "SELECT * FROM locks").length,
  lastHeartbeat: (path) =>
    query(path, "SELECT max(taken_at, coalesce(beat_at, 0)) AS at FROM locks LEFT JOIN heartbeats USING (owner)")[0].at,
};
