import fs from "node:fs";
import { basename, join, relative } from "node:path";
import { expect } from "chai";
import { layeredStore, memoize, memoryStore } from "memostash";
import sinon from "sinon";
import { abandonWrite, json, keysOf, run, snapshot, useSandbox } from "./harness.js";

describe("memostash prune", () => {
  const box = useSandbox();
  const fill = (...keys: string[]) => {
    const store = box.store();
    for (const key of keys) {
      store.set(key, "x".repeat(10_000));
      box.clock.tick(3_600_000);
    }
    return store;
  };

  it("removes the least recently used, down to --max-n", async () => {
    const store = fill("a", "b", "c", "d");
    store.get("a");
    const size = fs.statSync(box.fileOf("a")).size + fs.statSync(box.fileOf("d")).size;
    const result = await json("prune", box.dir, "--max-n", "2");
    expect(Object.keys(result)).to.eql(["dir", "dryRun", "total", "removed", "kept", "leftovers"]);
    expect(result.removed.map(({ key, cause }) => `${key} ${cause}`)).to.eql(["b evicted", "c evicted"]);
    expect(result.kept).to.eql({ entries: 2, size });
    expect(store.keys()).to.have.members(["a", "d"]);
  });

  it("takes sizes and ages as people write them", async () => {
    const store = fill("a", "b", "c", "d");
    expect((await run("prune", box.dir, "--max-age", "3.5 hours")).out).to.match(
      /^Removed 1 entry \(10\.\dkB\) from .*: 1 expired\.\nKept 3 entries \(30\.\dkB\)\.\n$/,
    );
    expect((await run("prune", box.dir, "--max-size=25kb", "-v")).out).to.match(/\nevicted +10\.\dkB +3h .* b\n/);
    expect(store.keys()).to.have.members(["c", "d"]);
    await run("prune", box.dir, "--max-size", "0");
    expect(store.keys()).to.eql([]);
  });

  it("applies no size limit that was not given", async () => {
    box.store().set("huge", 1);
    // Sparse, and of another format version, which counts by its length without being read.
    const bytes = fs.readFileSync(box.fileOf("huge"));
    bytes[4] = 99;
    fs.writeFileSync(box.fileOf("huge"), bytes);
    fs.truncateSync(box.fileOf("huge"), 2 ** 31);
    expect((await json("prune", box.dir, "--max-n", "5")).kept).to.eql({ entries: 1, size: 2 ** 31 });
  });

  it("holds several stores to one limit, by their common order of use", async () => {
    const [ours, texts] = [box.store(), box.textStore()];
    [ours, texts, texts, ours, texts].forEach((store, index) => store.set(`k${index}`, "x".repeat(10_000)));
    expect(keysOf((await json("prune", box.dir, "--max-n", "4")).removed)).to.eql(["k0"]);
    expect(keysOf((await json("prune", box.dir, "--max-size", "25kB")).removed)).to.eql(["k1", "k2"]);
    expect([ours.keys(), texts.keys()]).to.eql([["k3"], ["k4"]]);
  });

  it("fails when it cannot remove a file", async () => {
    fill("a");
    sinon.stub(fs, "unlinkSync").throws(Object.assign(new Error("EROFS: read-only file system"), { code: "EROFS" }));
    const { code, out, err } = await run("prune", box.dir, "--max-n", "0");
    expect({ code, out }).to.eql({ code: 3, out: "" });
    expect(err).to.include("read-only");
  });
});

describe("memostash clear", () => {
  const box = useSandbox();

  it("empties every store, and leaves them usable", async () => {
    const [ours, texts] = [box.store(), box.textStore()];
    ours.set("a", 1, { tags: ["t"] });
    texts.set("b", "text");
    const result = await json("clear", box.dir);
    expect(Object.keys(result)).to.eql(["dir", "dryRun", "total", "removed"]);
    expect(keysOf(result.removed)).to.eql(["a", "b"]);
    expect(fs.readdirSync(box.dir)).to.eql([".memostash"]);
    texts.set("b", "again");
    expect(texts.get("b")).to.equal("again");
  });

  it("clears every version of a function, and nothing that only looks like it", async () => {
    const store = box.store();
    for (const version of ["1", "2"]) memoize((n: string) => n, store, { name: "user", version })(version);
    const others = ["user:profile", "users"].map((name) => memoize(() => 1, store, { name }));
    others.forEach((other) => other());
    store.set("user:1", 1);
    expect((await json("clear", box.dir, "--function", "user")).total.entries).to.equal(2);
    expect(store.keys()).to.have.members(["user:1", ...others.map((other) => other.cache.key())]);
  });

  it("clears the entries with any of the tags, in the chosen store", async () => {
    const [ours, texts] = [box.store(), box.textStore()];
    for (const tags of [["a"], ["a", "b"], ["b"], ["c"]]) ours.set(tags.join(""), 1, { tags });
    texts.set("text", "text", { tags: ["a"] });
    const { removed } = await json("clear", box.dir, "--tag", "a", "--tag", "b", "--extension", ".cache");
    expect(keysOf(removed)).to.eql(["a", "ab", "b"]);
    expect([ours.keys(), texts.keys()]).to.eql([["c"], ["text"]]);
  });

  it("leaves no file that the directory's owner cannot use, when run by root", async function () {
    if (!process.geteuid) this.skip();
    box.store().set("a", 1);
    fs.rmSync(join(box.dir, ".memostash"), { recursive: true });
    // Anyone else can only pass for root, and hand the files over to themselves.
    if (process.geteuid() === 0) fs.chownSync(box.dir, 1234, 5678);
    else sinon.stub(process, "geteuid").returns(0);
    const handOver = sinon.spy(fs, "lchownSync");
    await json("clear", box.dir);
    const { uid, gid } = fs.statSync(box.dir);
    const made = Object.keys(snapshot(box.dir))
      .map((name) => join(box.dir, name))
      .filter((path) => path !== box.dir);
    expect(made).to.have.length(4);
    for (const path of made) {
      expect(fs.statSync(path)).to.include({ uid, gid });
      sinon.assert.calledWith(handOver, path, uid, gid);
    }
  });

  for (const selection of [[], ["--function", "count"], ["--tag", "t"]]) {
    const command = ["clear", ...selection].join(" ");

    it(`${command} reaches the memory layer of a running program`, async () => {
      let calls = 0;
      const count = memoize(() => ++calls, layeredStore([memoryStore(), box.store()]), { name: "count", tags: ["t"] });
      expect([count(), count()]).to.eql([1, 1]);
      await json("clear", box.dir, ...selection);
      box.clock.tick(1000);
      expect(count()).to.equal(2);
    });

    it(`${command} wins against a load under way`, async () => {
      let finishLoad!: (value: string) => void;
      let started!: () => void;
      const start = new Promise<void>((resolve) => (started = resolve));
      const load = async () => (started(), new Promise((resolve) => (finishLoad = resolve)));
      const store = box.store();
      const count = memoize(load, store, { name: "count", tags: ["t"] });
      const call = count();
      await start;
      await json("clear", box.dir, ...selection);
      finishLoad("outdated");
      expect(await call).to.equal("outdated");
      expect(await store.async.keys()).to.eql([]);
    });
  }
});

describe("memostash on an untidy directory", () => {
  const box = useSandbox();
  let strangers: string[];
  let leftovers: string[];

  beforeEach(() => {
    const [ours, texts] = [box.store(), box.textStore()];
    const echo = memoize((n: number) => n, ours, { name: "echo", tags: ["a"] });
    [1, 2].forEach((n) => echo(n));
    for (const store of [ours, texts]) {
      store.set("old", "value", { tags: ["a", "b"] });
      box.clock.tick(3_600_000);
      store.set("expired", "value", { maxAge: "1s", tags: ["b"] });
      for (const key of ["cut", "lost", "new"]) store.set(key, "value");
    }
    box.clock.tick(1000);
    for (const extension of [".cache", ".txt"]) fs.truncateSync(box.fileOf("cut", extension), 2);
    fs.rmSync(box.fileOf("lost", ".txt"));
    leftovers = abandonWrite(box.layout(), "cut");
    strangers = ["notes.cache", "memostash-notes.txt", `${basename(box.fileOf("old"))}.bak`, ".memostash/README"];
    for (const name of strangers) fs.copyFileSync(box.fileOf("old"), join(box.dir, name));
  });

  it("changes nothing when it only looks, not even the time of last use", async () => {
    const before = snapshot(box.dir);
    for (const command of ["ls", "stats", "verify"]) expect((await run(command, box.dir)).err).to.equal("");
    expect(snapshot(box.dir)).to.eql(before);
  });

  it("prunes dead entries and the files of dead writers when given no limit", async () => {
    const result = await json("prune", box.dir);
    expect(result.removed.map(({ cause }) => cause).join()).to.equal("expired,expired,damaged,damaged,damaged");
    expect(result.leftovers).to.have.members(leftovers.map((path) => relative(box.dir, path)));
    expect(leftovers.filter((path) => fs.existsSync(path))).to.eql([]);
    expect((await json("verify", box.dir)).sound).to.eql(result.kept);
  });

  for (const command of [
    "prune",
    "prune --max-n 3",
    "prune --max-size 500 --max-age 90m",
    "prune --max-n 0",
    "clear",
    "clear --function echo",
    "clear --tag a --tag b",
  ]) {
    it(`${command} removes what its dry run names, and no file of anyone else`, async () => {
      const args = [...command.split(" "), box.dir];
      const files = async () => (await json("ls", box.dir)).entries.map(({ file }) => file);
      const [before, filesBefore] = [snapshot(box.dir), await files()];
      const plan = await json(...args, "--dry-run");
      expect((await run(...args, "-n")).out).to.match(/^CAUSE[^]*\nWould remove \d+ entries/);
      expect(snapshot(box.dir)).to.eql(before);

      expect(await json(...args)).to.eql({ ...plan, dryRun: false });
      expect([...(await files()), ...plan.removed.map(({ file }) => file)]).to.have.members(filesBefore);
      expect(snapshot(box.dir)).to.include(Object.fromEntries(strangers.map((name) => [name, before[name]])));
    });
  }
});
