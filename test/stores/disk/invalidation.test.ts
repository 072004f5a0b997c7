import { expect } from "chai";
import fs from "node:fs";
import { diskStore, memoize } from "memostash";
import { actingIn, INVALIDATIONS, itOutdatesLoads, TAGGED } from "../machine/invalidation.cases.js";
import { startLoad } from "../machine/medium.js";
import { bookkeeping, namesIn, until, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { intercepting, intrudingAt } from "./rig/file-calls.js";
import { DISK } from "./rig/medium.js";
import { killPeers, startPeer } from "./rig/peers.js";
import { FORMATS } from "./rig/values.js";

const shared = { ...TAGGED, async: true };

describe("an invalidation by another process", function () {
  this.timeout(120_000);
  let dir;
  let peer;
  before(async () => (peer = await startPeer()));
  after(killPeers);
  withDirectory((path) => (dir = path), IN_MEMORY);

  const elsewhere = actingIn(
    () => peer,
    () => dir,
  );

  itOutdatesLoads(DISK, () => dir, elsewhere);

  it("by set wins against a load that began while the set's file was being written", async () => {
    const opened = () => {
      let open;
      return Object.assign(new Promise((resolve) => (open = resolve)), { open });
    };
    const [writing, written, landing, landed] = Array.from({ length: 4 }, opened);
    const holdUp = ({ name, args: [path] }) => {
      if (name === "open" && String(path).includes(".set.")) return (writing.open(), written);
      return name === "rename" && String(path).includes(".load.") && (landing.open(), landed);
    };
    const other = memoize(async () => 0, diskStore({ dir }).async, shared);
    // With every directory in place, the set opens its file only once.
    await other(1);
    await intercepting(holdUp, async () => {
      const set = other.cache.set([], "set");
      await writing;
      // Time for the set to make any call that does not wait for its file.
      for (let turns = 0; turns < 20; turns++) await fs.promises.stat(dir);
      const { f, finish } = await startLoad(diskStore({ dir }), shared);
      const load = finish();
      await landing;
      written.open();
      await set;
      landed.open();
      await load;
      expect(await f()).to.equal("set");
    });
  });

  it("of another function does not let half of a writeFn's file be stored", async () => {
    const writeFn = async (value, path) => {
      fs.writeFileSync(path, value.slice(0, 1));
      await elsewhere((f) => f.cache.clear(), { name: "g" });
      fs.appendFileSync(path, value.slice(1));
    };
    const store = diskStore({ dir, writeFn, readFn: (path) => fs.readFileSync(path, "utf8") });
    const { f, finish } = await startLoad(store, shared);
    await finish();
    expect(await f()).to.equal("old");
  });

  // Two stores on one directory know no more of each other than two processes do, and can be held up at every call.
  for (const [format, options] of Object.entries(FORMATS)) {
    for (const [what, invalidate] of Object.entries(INVALIDATIONS).filter(([what]) => what !== "the store")) {
      for (const paused of ["load", "invalidation"]) {
        it(`of ${what} holds wherever the ${paused} is overtaken (${format})`, async () => {
          const other = memoize(async () => 0, diskStore({ dir, ...options }).async, shared);
          const store = diskStore({ dir, ...options });
          let n = 0;
          for (let reached = true; reached;) {
            const { f, finish } = await startLoad(store, { ...shared, lock: false });
            const steps = [() => invalidate(other), finish];
            const [intruder, work] = paused === "load" ? steps : steps.reverse();
            reached = await intrudingAt(++n, intruder, work);
            if (reached) expect(f.cache.has(), `call ${n}`).to.equal(false);
            else await intruder();
          }
          expect(n).to.be.above(8);
          expect(store.stats().errors).to.equal(0);
          await until(() => namesIn(bookkeeping(dir, "work", options.extension?.slice(1))).length === 0);
        });
      }
    }
  }
});
