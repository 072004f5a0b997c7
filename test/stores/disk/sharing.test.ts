import { expect } from "chai";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import sinon from "sinon";
import { diskStore, KEY_MISSING, layeredStore, memoize, memoryStore } from "memostash";
import { expectNoOutdatedResults, expectRightValuesUnderChurn } from "../machine/races.js";
import { bookkeeping, bytesOf, entryFiles, namesIn, withDirectory } from "./rig/directory.js";
import { intrudingAt } from "./rig/file-calls.js";
import { killPeers, startPeers } from "./rig/peers.js";
import { FORMATS, JSON_FILES } from "./rig/values.js";

describe("a directory that processes share", function () {
  this.timeout(120_000);
  let dir;
  let processes;
  before(async () => (processes = await startPeers(8)));
  after(killPeers);
  withDirectory((path) => (dir = path));

  for (const [kind, count, format] of [
    ["process", 8, "our format"],
    ["process", 4, "the user's format"],
    ["thread", 4, "our format"],
  ] as const) {
    it(`gives only right values while ${count} write, read, prune and reset (${kind}, ${format})`, async () => {
      const peers = kind === "thread" ? await startPeers(count, kind) : processes.slice(0, count);
      const chores = ["prune", "prune", "keys", "reset"];
      await expectRightValuesUnderChurn(peers, dir, { options: { format, pruneRate: 5 }, steps: 150, chores });
      expect(namesIn(bookkeeping(dir, "work", FORMATS[format].extension?.slice(1)))).to.deep.equal([]);
    });
  }

  for (const [limit, limits] of [
    ["maxN", { maxN: 100 }],
    ["maxSize", { maxSize: 400_000 }],
  ] as const) {
    it(`stays within 25% of ${limit} under four writers, and is exact after prune()`, async () => {
      const store = diskStore({ dir, ...limits });
      const text = "x".repeat(3850);
      for (let n = 0; n < 100; n++) store.set(`first ${n}`, text);
      const peers = processes.slice(0, 4);
      const open = ({ diskStore, kept }, options) => {
        // The worst case: all four are as far as can be from their next regular prune.
        const { random } = Math;
        Math.random = () => 0.99;
        kept.store = diskStore(options);
        Math.random = random;
      };
      for (const peer of peers) await peer.run(open, { dir, ...limits });
      const used = () => (limit === "maxN" ? entryFiles(dir).length : bytesOf(entryFiles(dir))) / limits[limit];
      let peak = 0;
      // In rounds, since a listing made while files come and go is of no one moment.
      for (let round = 0; round < 24; round++) {
        const write = ({ kept }, me, round, text) => {
          // Keys that all of them write, among keys of their own.
          for (let n = 0; n <= round % 4; n++)
            kept.store.set(n % 2 ? `all ${(7 * round + n) % 130}` : `${me} ${round} ${n}`, text);
        };
        await Promise.all(peers.map((peer, me) => peer.run(write, me, round, text)));
        peak = Math.max(peak, used());
      }
      expect(peak).to.be.within(0.98, 1.25);
      // Pruners that overlap may have evicted an entry too many, which no prune could make up for.
      const unbounded = diskStore({ dir });
      for (let n = 0; n < 10; n++) unbounded.set(`last ${n}`, text);
      expect(used()).to.be.above(1);
      store.prune();
      expect(used()).to.be.within(limit === "maxN" ? 1 : 0.9, 1);
    });
  }

  it("never answers with a result from before an invalidation, while others keep loading it", async () => {
    await expectNoOutdatedResults(processes.slice(0, 3), dir, () => diskStore({ dir }));
  });

  it("is pruned by each store to its own limits", async () => {
    const roomy = diskStore({ dir, maxN: 10, pruneRate: 1 });
    for (let n = 0; n < 12; n++) roomy.set(`k${n}`, n);
    expect(roomy.size()).to.equal(10);
    const [peer] = processes;
    await peer.run(({ diskStore }, dir) => diskStore({ dir, maxN: 3, pruneRate: 1 }).set("theirs", 0), dir);
    expect(roomy.keys()).to.have.members(["k10", "k11", "theirs"]);
    for (let n = 0; n < 7; n++) roomy.set(`more ${n}`, n);
    expect(roomy.size()).to.equal(10);
  });

  it("evicts by the uses of all, also after a test's clock has run ahead", async () => {
    const store = diskStore({ dir, maxN: 3, pruneRate: 1 });
    const clock = sinon.useFakeTimers({ now: Date.now() + 3_600_000 });
    store.set("a", 0);
    clock.restore();
    for (const key of ["a", "b", "c"]) store.set(key, 0);
    await processes[0].run(({ diskStore }, dir) => diskStore({ dir }).get("a"), dir);
    store.set("d", 0);
    expect(store.keys()).to.have.members(["a", "c", "d"]);
  });

  // The store's earlier calls are still at work in the thread pool, and may get to a file first.
  const remove = (path = dir) => fs.rmSync(path, { recursive: true, force: true, maxRetries: 3 });
  const disturbances = {
    "its files vanish": () => entryFiles(dir).forEach((path) => remove(path)),
    "the directory vanishes": () => remove(),
  };
  for (const [what, disturb] of Object.entries(disturbances)) {
    for (const [format, options] of Object.entries(FORMATS)) {
      it(`sees no error if ${what} at any point of a read or a prune (${format})`, async () => {
        const writer = diskStore({ dir, ...options });
        for (let n = 1, reached = true; reached; n++) {
          writer.set("a", 1);
          writer.set("b", 2, { tags: ["t"] });
          const store = diskStore({ dir, ...options, maxN: 1 }).async;
          reached = await intrudingAt(n, disturb, async () => {
            expect(await store.get("b")).to.be.oneOf([2, KEY_MISSING]);
            await store.prune();
          });
          expect((await store.stats()).errors, `call ${n}`).to.equal(0);
        }
      });
    }
  }

  it("is made again by the next write, or the one under way, if it is removed", async () => {
    const store = diskStore({ dir, maxN: 5, pruneRate: 1 });
    for (let n = 1; await intrudingAt(n, remove, () => store.async.set("k", n, { tags: ["t"] })); n++) {
      expect(store.get("k")).to.be.oneOf([n, KEY_MISSING]);
      store.set("k", -n, { tags: ["t"] });
      expect(store.get("k")).to.equal(-n);
    }
    remove();
    expect([store.get("k"), store.keys(), store.prune()]).to.deep.equal([KEY_MISSING, [], 0]);
    store.set("k", 0);
    expect([store.get("k"), store.stats().errors]).to.deep.equal([0, 0]);
  });

  it("keeps stores with different extensions apart", () => {
    const ours = diskStore({ dir });
    const json = diskStore({ dir, ...JSON_FILES });
    ours.set("k", 1, { tags: ["t"] });
    json.set("k", 2, { tags: ["t"] });
    json.invalidateTags("t");
    json.destroy();
    expect(ours.get("k")).to.equal(1);
  });

  it("lets a memory layer notice within a second what another process changes", async () => {
    const changes = {
      remove: (store) => store.remove(store.keys()[0]),
      set: (store) => store.set(store.keys()[0], "other"),
      invalidateTags: (store) => store.invalidateTags("t"),
      reset: (store) => store.reset(),
      destroy: (store) => store.destroy(),
    };
    const [peer] = processes;
    const checks = [];
    for (const [name, change] of Object.entries(changes)) {
      for (const face of ["sync", "async"]) {
        const own = `${dir}/${name}-${face}`;
        const disk = diskStore({ dir: own });
        const memory = memoryStore();
        let runs = 0;
        const count = face === "sync" ? () => ++runs : async () => ++runs;
        const f = memoize(count, layeredStore([memory, disk]), { name: "f", tags: ["t"] });
        expect([await f(), await f()]).to.deep.equal([1, 1]);
        await disk.async.keys();
        await peer.run(new Function(`return ({ diskStore }, dir) => (${change})(diskStore({ dir }))`)(), own);
        checks.push(async () => expect(await f(), `${name}, ${face}`).to.equal(2));
      }
    }
    await sleep(900);
    for (const check of checks) await check();
  });
});
