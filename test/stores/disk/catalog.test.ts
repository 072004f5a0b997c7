import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import sinon from "sinon";
import { diskStore } from "memostash";
import { ItemTable } from "../../../src/stores/disk/item-table.js";
import { idOf } from "../../../src/stores/disk/layout.js";
import { bookkeeping, entryFiles, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { callsOf, intercepting } from "./rig/file-calls.js";
import { seeded } from "./rig/values.js";

describe("short-lived programs on a full disk store", () => {
  const SIZE = 150;
  let dir, clock, catalog;
  withDirectory((path) => {
    dir = path;
    catalog = join(dir, ".memostash", "cache", "catalog");
    clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
    const store = open();
    for (let n = 0; n < SIZE; n++) store.set(`k${n}`, n);
  }, IN_MEMORY);
  afterEach(() => clock.restore());

  const open = (options = {}) => diskStore({ dir, maxN: SIZE, pruneRate: 1, ...options });
  const scans = async (work) =>
    (await callsOf(work)).filter(({ name, args }) => /^(readdir|opendir)$/.test(name) && args[0] === dir).length;

  it("keep the limit and the order of use without a scan", async () => {
    const random = seeded(1);
    let order = Array.from({ length: SIZE }, (_, n) => `k${n}`);
    const work = async () => {
      for (let step = 0; step < 400; step++) {
        const [key, action] = [`k${random(2 * SIZE)}`, random(10)];
        const store = step % 2 ? open() : open().async;
        const kept = action < 6 || (action < 9 && order.includes(key));
        await (action < 6 ? store.set(key, step) : action < 9 ? store.get(key) : store.remove(key));
        order = [...order.filter((other) => other !== key), ...(kept ? [key] : [])].slice(-SIZE);
      }
    };
    expect(await scans(work)).to.equal(0);
    expect(open().evict(2 * SIZE)).to.deep.equal(order);
  });

  it("remove what has expired before what is old", async () => {
    open().set("brief", 0, { maxAge: "1s" });
    open().prune();
    clock.tick(1000);
    expect(await scans(() => open().set("new", 0))).to.equal(0);
    expect([open().exists("k1"), entryFiles(dir).length]).to.deep.equal([true, SIZE]);
  });

  it("count what a store with other limits has added", async () => {
    const roomy = diskStore({ dir, pruneRate: 1e9 });
    for (let n = 0; n < 30; n++) roomy.set(`more ${n}`, n);
    expect(await scans(() => open().set("new", 0))).to.equal(0);
    expect(entryFiles(dir)).to.have.length(SIZE);
  });

  const mishaps = {
    "is gone": () => fs.rmSync(catalog),
    "is cut": () => fs.truncateSync(catalog, 1000),
    "is altered": () => fs.writeFileSync(catalog, fs.readFileSync(catalog).fill(0, 1000, 2000)),
    "has lost its journal": () => fs.rmSync(bookkeeping(dir, "journal"), { recursive: true }),
    "is for another order": () => open({ evict: "fifo" }).prune(),
    "is for another maxAge": () => open({ maxAge: "1h" }).prune(),
  };
  for (const [mishap, cause] of Object.entries(mishaps)) {
    it(`scan once if what the last prune learned ${mishap}`, async () => {
      cause();
      expect(await scans(() => ["a", "b", "c"].forEach((key) => open().set(key, 0)))).to.equal(1);
      expect(entryFiles(dir)).to.have.length(SIZE);
    });
  }

  it("are exact after prune(), whatever was done to the files by hand", () => {
    diskStore({ dir: `${dir}.other` }).set("copied in", 0);
    fs.cpSync(entryFiles(`${dir}.other`)[0], entryFiles(`${dir}.other`)[0].replace(`${dir}.other`, dir));
    expect(open().prune()).to.equal(1);
    open().set("new", 0);
    expect(entryFiles(dir)).to.have.length(SIZE);
  });

  it("prune though what they learn cannot be saved", async () => {
    const store = open({ maxN: SIZE - 1 });
    const pruned = await intercepting(
      ({ name, args }) => name === "rename" && args[1] === catalog && "ENOSPC",
      () => store.prune(),
    );
    expect([pruned, fs.readdirSync(bookkeeping(dir, "work"))]).to.deep.equal([1, []]);
  });

  it("leave nothing after destroy", () => {
    expect(fs.existsSync(catalog)).to.equal(true);
    open().destroy();
    expect(fs.existsSync(dir)).to.equal(false);
  });
});

describe("the table of a catalog", () => {
  it("agrees with a Map through growth, removals and copies", () => {
    const random = seeded(2);
    const model = new Map();
    let table = new ItemTable();
    for (let step = 0; step < 5000; step++) {
      const id = idOf(`${random(1200)}`);
      expect(table.get(id)?.moment).to.equal(model.get(id)?.moment);
      if (random(3) === 0) {
        table.delete(id);
        model.delete(id);
      } else {
        const expiresAt = random(2) ? Infinity : random(1e6);
        model.set(id, { id, size: random(3), moment: step, rank: random(1e6), expiresAt });
        table.set(model.get(id));
      }
      if (step % 50 !== 49) continue;
      if (step % 1000 === 999) table = new ItemTable(Buffer.from(table.buffer));
      const items = [...model.values()];
      expect([table.count, table.bytes]).to.deep.equal([model.size, items.reduce((sum, { size }) => sum + size, 0)]);
      for (const order of ["rank", "expiresAt"] as const) {
        const least = table.least(order);
        expect(least).to.deep.equal(model.get(least.id));
        expect(least[order]).to.equal(Math.min(...items.map((item) => item[order])));
        table.delete(least.id);
        model.delete(least.id);
        items.splice(
          items.findIndex((item) => item.id === least.id),
          1,
        );
      }
    }
  });
});
