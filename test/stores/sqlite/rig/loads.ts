import { memoize } from "memostash";
import sinon from "sinon";
import { engineOf } from "../../../../src/stores/contract/facade.js";
import { until } from "../../disk/rig/directory.js";
import type { Peer } from "./file.js";
import { open } from "./open.js";

export const LOAD = { name: "f", version: "1" };

/** Puts `peer` in the middle of a load, which ends when it is told `kept.finish(result)` or `kept.fail(error)`. */
export async function startHolder(peer: Peer, path: string, name = LOAD.name) {
  await peer.run(
    ({ open, memoize, kept }, path, options) =>
      new Promise((started) => {
        const f = () => new Promise((finish, fail) => started(void Object.assign(kept, { finish, fail })));
        kept.call = memoize(f, open(path), options)().catch(String);
      }),
    path,
    { ...LOAD, name, async: true },
  );
  return peer;
}

/** Starts a load here, and returns once it has found the lock taken a few times. */
export async function startWaiter(path: string, result: string) {
  const store = open(path);
  const claim = sinon.spy(engineOf(store.async).driver, "claim");
  const call = memoize(async () => result, store, { ...LOAD, lockTimeout: "1h" })();
  await until(() => claim.callCount >= 3);
  return { call };
}
