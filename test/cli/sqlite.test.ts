import fs from "node:fs";
import { dirname } from "node:path";
import { expect } from "chai";
import { layeredStore, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { startLoad } from "../stores/machine/medium.js";
import { holdLock, withFile } from "../stores/sqlite/rig/file.js";
import { open, opensPaths, query } from "../stores/sqlite/rig/open.js";
import { json, keysOf, run } from "./harness.js";

describe("the command on a SQLite store", () => {
  let path;
  let store;
  let clock;
  let user;
  withFile((file) => (path = file));
  beforeEach(() => {
    clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    store = open(path);
    user = memoize((n) => n, store, { name: "user", tags: ["people"] });
    store.set("user:plain", "x".repeat(5000));
    clock.tick(1000);
    user(1);
    store.set("brief", 1, { maxAge: 10 });
    store.set("é\0", 1, { tags: ["odd"] });
    clock.tick(10);
  });
  afterEach(() => sinon.restore());

  const contents = () => ["entries", "journal", "store"].map((table) => query(path, `SELECT * FROM ${table}`));
  const causesOf = ({ removed }) => removed.map((entry) => `${entry.function ?? entry.key} ${entry.cause}`);

  it("lists, sums up and verifies, with no change and no wait for a writer", async () => {
    const before = contents();
    const release = holdLock(path);
    const { dir, entries } = await json("ls", path, "--sort", "size");
    expect(dir).to.equal(dirname(path));
    expect(entries[0]).to.include({ key: "user:plain", status: "live", file: "cache.db", extension: ".db" });
    expect(entries.find(({ key }) => key === "brief").status).to.equal("expired");
    expect(keysOf((await json("ls", path, "--tag", "odd")).entries)).to.eql(["é\0"]);
    const { total, functions } = await json("stats", path);
    expect(total).to.include({ entries: 4, size: before[2][0].bytes });
    expect(functions.map((row) => [row.function, row.entries])).to.eql([
      [null, 3],
      ["user", 1],
    ]);
    expect((await run("verify", path)).out).to.match(/^4 entries .* sound in .*cache\.db\.\n$/);
    expect((await run("clear", path, "--dry-run")).out).to.include("Would remove 4 entries");
    release();
    expect(contents()).to.eql(before);
  });

  for (const [args, causes] of [
    [["prune"], ["brief expired"]],
    [
      ["prune", "--max-age", "1s"],
      ["brief expired", "user:plain expired"],
    ],
    [
      ["prune", "--max-size", "1kB"],
      ["brief expired", "user:plain evicted"],
    ],
    [
      ["prune", "--max-n", "1"],
      ["brief expired", "user evicted", "user:plain evicted"],
    ],
    [
      ["clear", "--tag", "people", "--tag", "odd"],
      ["user invalidated", "é\0 invalidated"],
    ],
    [["clear", "--function", "user"], ["user cleared"]],
    [["clear"], ["brief cleared", "user cleared", "user:plain cleared", "é\0 cleared"]],
  ]) {
    it(`removes with ${args.join(" ")} what its dry run names`, async () => {
      const dry = await json(...args, path, "--dry-run");
      expect(causesOf(dry)).to.have.members(causes);
      expect(await json(...args, path)).to.eql({ ...dry, dryRun: false });
      expect(query(path, "SELECT key FROM entries")).to.have.length(4 - causes.length);
    });
  }

  for (const args of [[], ["--function", "f"], ["--tag", "t"]]) {
    it(`reaches loads and memory layers with clear ${args.join(" ")}`, async () => {
      const options = { name: "f", version: "1", tags: ["t"] };
      let runs = 0;
      const layered = memoize((n) => n + ++runs, layeredStore([memoryStore(), open(path)]), options);
      layered(10);
      const { f, answer } = await startLoad(open(path), options);
      await json("clear", path, ...args);
      clock.tick(900);
      expect([await answer(), await f(), layered(10)]).to.eql(["old", "new", 12]);
    });
  }

  it("finds a damaged entry, which prune removes", async () => {
    query(path, "UPDATE frames SET frame = substr(frame, 1, 100) WHERE length(frame) > 5000");
    const { code, out } = await run("verify", path);
    expect(code).to.equal(1);
    expect(out)
      .to.match(/damaged +cache\.db +user:plain/)
      .and.include("prune removes them");
    expect(causesOf(await json("prune", path))).to.include("user:plain damaged");
    expect((await run("verify", path)).code).to.equal(0);
  });

  it("finds a damaged file, and does not change it", async () => {
    query(path, "PRAGMA wal_checkpoint(TRUNCATE)");
    const damaged = `${path}.copy`;
    const bytes = fs.readFileSync(path).fill(0xab, 3 * 2048, 6 * 2048);
    fs.writeFileSync(damaged, bytes);
    const { code, out } = await run("verify", damaged);
    expect([code, (await run("prune", damaged)).code]).to.eql([1, 3]);
    expect(out).to.include("is damaged. Delete it");
    expect(fs.readFileSync(damaged).equals(bytes)).to.equal(true);
  });

  for (const [what, sql] of [
    ["another", "CREATE TABLE entries (id)"],
    ["an empty", "VACUUM"],
  ]) {
    it(`leaves ${what} database alone`, async () => {
      const other = `${path}.other`;
      query(other, sql);
      const bytes = fs.readFileSync(other);
      const { code, err } = await run("clear", other);
      expect([code, fs.readFileSync(other).equals(bytes)]).to.eql([3, true]);
      expect(err).to.include("holds something else");
    });
  }

  it("refuses --extension, which could only be a mistake", async () => {
    expect((await run("clear", path, "--extension", "json")).err).to.include("leave it out");
    expect(store.size()).to.equal(3);
  });

  (opensPaths ? it.skip : it)("says what it needs where there is no driver", async () => {
    sinon.stub(process, "cwd").returns(dirname(path));
    expect((await run("ls", path)).err).to.include("Node.js 22.13 or later");
  });
});
