import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import sinon from "sinon";
import { diskStore, memoize } from "memostash";
import * as release from "../../fixtures/release-991a8c0/memostash.js";
import { bookkeeping, bytesOf, entryFiles, IN_MEMORY, namesIn, withDirectory } from "./rig/directory.js";
import { killPeers, startPeer } from "./rig/peers.js";

describe("a directory shared with the release", () => {
  let dir;
  afterEach(killPeers);
  afterEach(() => sinon.restore());
  withDirectory((path) => (dir = path), IN_MEMORY);

  it("has locks of a burst that the release respects, breaks and clears away", async () => {
    const peer = await startPeer();
    await peer.run(async ({ diskStore, memoize }, dir) => {
      for (const name of ["f", "g"]) {
        let started;
        const f = memoize(async (_n) => new Promise(() => started()), diskStore({ dir }), { name, version: "1" });
        for (let n = 0; n < 12; n++) await new Promise((resolve) => ((started = resolve), f(n)));
      }
    }, dir);
    const locks = () => namesIn(bookkeeping(dir, "locks")).length;
    const held = locks();
    const store = release.diskStore({ dir });
    const options = { name: "g", version: "1", lockTimeout: 1, cacheIf: () => false };
    const g = release.memoize(async (_n) => locks(), store, options);
    expect(await g(11)).to.equal(held);
    await g.cache.clear();
    store.prune();
    // One for each load of the other function, and the file that the later ones are links to.
    expect(locks()).to.equal(13);
    await peer.kill();
    store.prune();
    expect(locks()).to.equal(0);
  });

  it("has a saved catalog that counts what the release writes and removes", () => {
    const open = () => diskStore({ dir, maxN: 140, pruneRate: 1 });
    const [first, old] = [open(), release.diskStore({ dir, pruneRate: 1e9 })];
    for (let n = 0; n < 140; n++) first.set(`k${n}`, n);
    for (let n = 130; n < 150; n++) old.set(`k${n}`, n);
    old.remove("k100");
    open().set("last", 0);
    expect([entryFiles(dir).length, old.exists("k9"), old.exists("k10")]).to.deep.equal([140, false, true]);
  });

  it("has tags that either invalidates for the other", () => {
    const options = { name: "f", version: "1", tags: ["t", "u"] };
    const ours = memoize(() => "ours", diskStore({ dir }), options);
    const theirs = release.memoize(() => "theirs", release.diskStore({ dir }), options);
    expect([ours(), theirs()]).to.deep.equal(["ours", "ours"]);
    theirs.cache.store.invalidateTags("u");
    expect([theirs(), ours()]).to.deep.equal(["theirs", "theirs"]);
    ours.cache.store.invalidateTags("u");
    expect(ours()).to.equal("ours");
  });

  it("tells a memory layer of the release that the journal was cut", () => {
    const clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
    const layered = release.layeredStore([release.memoryStore(), release.diskStore({ dir })]);
    layered.set("k", 1);
    const segment = join(bookkeeping(dir, "journal"), "0");
    const length = bytesOf([segment]);
    diskStore({ dir }).remove("k");
    fs.truncateSync(segment, length);
    diskStore({ dir }).set("other", 1);
    clock.tick(1000);
    expect(layered.exists("k")).to.equal(false);
  });
});
