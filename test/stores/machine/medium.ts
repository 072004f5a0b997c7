// What the tests that disk and SQLite stores share need of each, and the loads that those tests hold up.
import { expect } from "chai";
import { memoize } from "memostash";
import type { Peer as DiskPeer } from "../disk/rig/peers.js";

/** Its tools include the `open` of its medium. */
export type Peer = Omit<DiskPeer, "run"> & { run(work: (tools, ...args) => unknown, ...args) };

/** A kind of store that the processes of one machine share through a path. */
export interface Medium {
  open(path: string, options?: object);
  startPeer(kind?: "process" | "thread"): Promise<Peer>;
  /** Starts a load of `LOAD` here, and returns once it has found the lock taken a few times. */
  startWaiter(path: string, result: string, options?: object): Promise<{ call: Promise<unknown> }>;
  countLocks(path: string): number;
  /** When the holder of the only lock last showed that it runs, in milliseconds since 1970. */
  lastHeartbeat(path: string): number;
}

/** Makes functions in different processes the same function. */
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

/** Gives what the holder's own caller is answered. */
export const finishHolder = (holder: Peer, result: string) =>
  holder.run(({ kept }, result) => (kept.finish(result), kept.call), result);

/** A memoized function in the middle of its first load, which gives "old". Later loads give "new". */
export async function startLoad(store, options) {
  let resolveFirst;
  const first = () => new Promise((resolve) => (resolveFirst = resolve));
  const f = memoize(() => (resolveFirst ? Promise.resolve("new") : first()), store, { ...options, async: true });
  const call = f();
  while (!resolveFirst) await new Promise(setImmediate);
  /** Ends the load, and gives its caller's answer. */
  const answer = () => (resolveFirst("old"), call);
  /** Ends the load, and waits for its write, however slow. */
  async function finish() {
    expect(await answer()).to.equal("old");
    await (store.async ?? store).size();
  }
  return { f, answer, finish };
}
