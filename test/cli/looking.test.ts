import fs from "node:fs";
import { basename, join } from "node:path";
import { expect } from "chai";
import { memoize } from "memostash";
import sinon from "sinon";
import { idOf } from "../../src/stores/disk/layout.js";
import { thisOwner } from "../../src/stores/machine/owner.js";
import { abandonWrite, flipBit, json, keysOf, run, useSandbox } from "./harness.js";

describe("memostash ls", () => {
  const box = useSandbox();

  it("shows key, size, age and expiry in a table", async () => {
    const store = box.store();
    store.set("report", "x".repeat(120_000), { maxAge: "7d", tags: ["sales", "two words"] });
    box.clock.tick(3 * 3_600_000);
    store.set("brief", "x".repeat(1000), { maxAge: "1s" });
    store.set("config", "x".repeat(2000));
    box.clock.tick(90_000);
    for (const key of ["report", "brief", "config"]) box.setIdle(key, 5000);
    const size = (key: string) => (fs.statSync(box.fileOf(key)).size / 1000).toFixed(1);
    expect((await run("ls", box.dir)).out.split("\n")).to.eql([
      "   SIZE  AGE  IDLE  EXPIRES  KEY     TAGS",
      `  ${size("brief")}kB  90s    5s  expired  brief`,
      `  ${size("config")}kB  90s    5s  never    config`,
      `${size("report")}kB   3h    5s  in 6d    report  sales "two words"`,
      "",
    ]);
  });

  it("gives the documented JSON", async () => {
    const square = memoize((n: number) => n * n, box.store(), { name: "sq", version: "2", maxAge: "1h", tags: ["t"] });
    square(3);
    const key = square.cache.key(3) as string;
    box.setIdle(key, 0);
    expect(await json("ls", box.dir)).to.eql({
      dir: box.dir,
      entries: [
        {
          key,
          function: "sq",
          version: "2",
          tags: ["t"],
          status: "live",
          size: fs.statSync(box.fileOf(key)).size,
          storedAt: "2020-01-01T00:00:00.000Z",
          usedAt: "2020-01-01T00:00:00.000Z",
          expiresAt: "2020-01-01T01:00:00.000Z",
          file: basename(box.fileOf(key)),
          extension: ".cache",
        },
      ],
    });
  });

  it("tells live, stale, expired, invalidated and damaged entries apart", async () => {
    const store = box.store();
    await memoize(async () => 1, store, { name: "old", maxAge: "1s", staleWhileRevalidate: "1h" })();
    store.set("live", 1, { maxAge: 1e18 });
    store.set("expired", 1, { maxAge: "1s" });
    store.set("invalidated", 1, { tags: ["t"] });
    store.set("damaged", 1);
    fs.rmSync(box.layout().tags, { recursive: true });
    fs.truncateSync(box.fileOf("damaged"), 30);
    box.clock.tick(1000);
    const { entries } = await json("ls", box.dir);
    expect(entries.map(({ status }) => status)).to.eql(["expired", "invalidated", "live", "stale", "damaged"]);
    const { out } = await run("ls", box.dir);
    expect(out)
      .to.include("in 60m (stale)")
      .and.include(`(in ${basename(box.fileOf("damaged"))})`);
  });

  it("shows the expiry that comes from the writing store's maxAge", async () => {
    box.store({ maxAge: "3h" }).set("a", 1);
    expect((await run("ls", box.dir)).out).to.include("in 3h");
  });

  it("sorts by size, age and idleness", async () => {
    const store = box.store();
    for (const [key, size, idle] of [
      ["c", 10, 2000],
      ["a", 20, 1000],
      ["b", 90, 3000],
    ] as const) {
      store.set(key, "x".repeat(size));
      box.setIdle(key, idle);
      box.clock.tick(10);
    }
    const order = async (by: string) => keysOf((await json("ls", box.dir, "--sort", by)).entries).join("");
    expect([await order("key"), await order("size"), await order("age"), await order("idle")]).to.eql([
      "abc",
      "bac",
      "cab",
      "bca",
    ]);
  });

  it("selects by function, tag and extension", async () => {
    const one = memoize(() => 1, box.store(), { name: "one" });
    one();
    box.store().set("one:plain", 1, { tags: ["a"] });
    box.textStore().set("note", "hello", { tags: ["b"] });
    const keys = async (...args: string[]) => keysOf((await json("ls", box.dir, ...args)).entries);
    expect(await keys("--function", "one")).to.eql([one.cache.key()]);
    expect(await keys("--tag", "a", "--tag", "b")).to.eql(["note", "one:plain"]);
    expect(await keys("--extension", "txt")).to.eql(["note"]);
    expect((await run("ls", box.dir)).out).to.match(/STORE[^]*\.txt +note/);
    expect((await run("ls", box.dir, "--tag", "c")).out).to.equal(`No such entries in ${box.dir}.\n`);
  });

  it("finds entries that were copied without the hidden folder", async () => {
    box.store().set("a", 1);
    fs.rmSync(join(box.dir, ".memostash"), { recursive: true });
    expect(keysOf((await json("ls", box.dir)).entries)).to.eql(["a"]);
  });
});

describe("memostash stats", () => {
  const box = useSandbox();

  it("sums up by function, the largest first, over all stores", async () => {
    const small = memoize((n: number) => n, box.store(), { name: "small", maxAge: "15m" });
    const large = memoize((n: number) => "x".repeat(n), box.store(), { name: "a:large" });
    [1, 2, 3].forEach((n) => small(n));
    box.clock.tick(600_000);
    large(50_000);
    box.textStore().set("note", "x".repeat(5000));
    box.clock.tick(600_000);
    const { entries } = await json("ls", box.dir);
    const sizeOf = (name: string | null) =>
      entries.filter((entry) => entry.function === name).reduce((sum, { size }) => sum + size, 0);

    const stats = await json("stats", box.dir);
    expect(Object.keys(stats)).to.eql(["dir", "total", "statuses", "stores", "functions"]);
    expect(stats.functions.map((row) => [row.function, row.entries, row.size, row.oldestStoredAt])).to.eql([
      ["a:large", 1, sizeOf("a:large"), "2020-01-01T00:10:00.000Z"],
      [null, 1, sizeOf(null), "2020-01-01T00:10:00.000Z"],
      ["small", 3, sizeOf("small"), "2020-01-01T00:00:00.000Z"],
    ]);
    expect(stats.total).to.eql({
      entries: 5,
      size: sizeOf("a:large") + sizeOf(null) + sizeOf("small"),
      oldestStoredAt: "2020-01-01T00:00:00.000Z",
      lastUsedAt: entries.map(({ usedAt }) => usedAt).sort()[4],
    });
    expect(stats.statuses.expired).to.eql({ entries: 3, size: sizeOf("small") });
    expect(stats.stores.map(({ extension, entries }) => `${extension} ${entries}`)).to.eql([".cache 4", ".txt 1"]);

    const { out } = await run("stats", box.dir);
    expect(out).to.match(/^ENTRIES +SIZE +SHARE +OLDEST +IDLE +FUNCTION\n +1 +50\.\dkB +\d\d% +10m .* a:large\n/);
    expect(out).to.match(/\(no function\)[^]*\n5 entries [^]*\n {2}3 entries \(.*\) expired/);
  });

  it("says so when there is nothing", async () => {
    expect(await run("stats", box.dir)).to.eql({ code: 0, out: `No entries in ${box.dir}.\n`, err: "" });
    expect((await json("stats", box.dir)).total).to.include({ entries: 0, size: 0, lastUsedAt: null });
  });
});

describe("memostash verify", () => {
  const box = useSandbox();
  const problems = async () => {
    const { code, out } = await run("verify", box.dir, "--json");
    const found = JSON.parse(out).problems.map(({ file, status }) => `${status} ${file}`);
    expect(code).to.equal(found.length > 0 ? 1 : 0);
    return found;
  };

  it("passes sound entries without needing their classes or their readFn", async () => {
    class Money {
      cents = 5;
    }
    box.store({ classes: [Money] }).set("price", new Money());
    box.textStore().set("note", "hello");
    const result = await json("verify", box.dir);
    expect(result).to.eql({ dir: box.dir, sound: { entries: 2, size: result.sound.size }, problems: [], skipped: [] });
  });

  it("finds a flipped bit in any part of an entry", async () => {
    box.store().set("a", "x".repeat(9000));
    const path = box.fileOf("a");
    for (const position of [0, 8, 12, 14, 18, 30, 5000, -1]) {
      flipBit(path, position);
      expect(await problems(), `byte ${position}`).to.eql([`damaged ${basename(path)}`]);
      flipBit(path, position);
    }
    expect(await problems()).to.eql([]);
  });

  it("names the file and the key of a damaged value", async () => {
    box.store().set("hurt", "value");
    box.store().set("fine", "value");
    flipBit(box.fileOf("hurt"), -1);
    const { code, out } = await run("verify", box.dir);
    expect(code).to.equal(1);
    expect(out).to.include(`damaged  ${basename(box.fileOf("hurt"))}  hurt\n`);
    expect(out).to.match(/1 entry \(\d+B\) sound.*\n1 entry damaged/);
  });

  it("finds edited and headless files in the user's format, and is content once they are deleted", async () => {
    const store = box.textStore();
    const keys = ["edited", "headless"];
    for (const key of [...keys, "fine"]) store.set(key, "hello");
    fs.writeFileSync(box.fileOf("edited", ".txt"), "jello");
    fs.rmSync(join(box.layout(".txt").headers, idOf("headless")));
    expect(await problems()).to.have.members(keys.map((key) => `damaged ${basename(box.fileOf(key, ".txt"))}`));
    for (const key of keys) fs.rmSync(box.fileOf(key, ".txt"));
    expect(await problems()).to.eql([]);
  });

  it("does not call a write under way damage, unless its writer is dead", async () => {
    box.textStore().set("note", "hello");
    const layout = box.layout(".txt");
    const aside = join(layout.work, `${idOf("note")}.abc.set.${thisOwner()}.txt`);
    fs.renameSync(box.fileOf("note", ".txt"), aside);
    fs.writeFileSync(box.fileOf("note", ".txt"), "the value before");
    expect(await problems()).to.eql([]);
    fs.rmSync(aside);
    abandonWrite(layout, "note");
    expect(await problems()).to.have.length(1);
  });

  it("does not pass entries that it may not open", async () => {
    box.store().set("secret", 1);
    const denied = Object.assign(new Error("EACCES: permission denied"), { code: "EACCES" });
    sinon.stub(fs, "openSync").callThrough().withArgs(box.fileOf("secret")).throws(denied);
    expect(await problems()).to.eql([`unreadable ${basename(box.fileOf("secret"))}`]);
  });

  it("says that it skipped entries of another format version", async () => {
    box.store().set("future", 1);
    const bytes = fs.readFileSync(box.fileOf("future"));
    bytes[4] = 99;
    fs.writeFileSync(box.fileOf("future"), bytes);
    expect((await json("verify", box.dir)).skipped.map(({ status }) => status)).to.eql(["foreign"]);
    expect((await run("verify", box.dir)).out).to.include("1 entry not checked");
  });
});
