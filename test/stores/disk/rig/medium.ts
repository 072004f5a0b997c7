import fs from "node:fs";
import { join } from "node:path";
import { diskStore, memoize } from "memostash";
import { LOAD, type Medium } from "../../machine/medium.js";
import { bookkeeping, namesIn, until } from "./directory.js";
import { intercepting } from "./file-calls.js";
import { startPeer } from "./peers.js";

export const lockFiles = (dir: string) =>
  namesIn(bookkeeping(dir, "locks")).map((name) => join(bookkeeping(dir, "locks"), name));

export const DISK: Medium = {
  open: (dir, options) => diskStore({ dir, ...options }),
  startPeer,
  async startWaiter(dir, result, options) {
    let tries = 0;
    let call;
    const load = () => memoize(async () => result, diskStore({ dir }), { ...LOAD, lockTimeout: "1h", ...options })();
    await intercepting(
      ({ name, args }) => void (name === "open" && args[1] === "wx" && String(args[0]).includes("locks") && tries++),
      () => ((call = load()), until(() => tries >= 3)),
    );
    return { call };
  },
  countLocks: (dir) => lockFiles(dir).length,
  // A waiter's own file comes and goes beside the holder's, which is the oldest.
  lastHeartbeat: (dir) =>
    Math.min(...lockFiles(dir).map((path) => fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity)),
};
