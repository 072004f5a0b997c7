import { expect } from "chai";
import fs from "node:fs";
import sinon from "sinon";
import { KEY_MISSING, memoize } from "memostash";
import { sqliteStore } from "memostash/sqlite";
import { engineOf } from "../../../src/stores/contract/facade.js";
import { bytesOf } from "../disk/rig/directory.js";
import { listening, withFile } from "./rig/file.js";
import { connect, open, query } from "./rig/open.js";

describe("the entries of a SQLite store", () => {
  let path;
  withFile((file) => (path = file));
  afterEach(() => sinon.restore());

  const fill = (store, count, value: unknown = 0, options = {}) =>
    Promise.all(Array.from({ length: count }, (_, n) => store.async.set(`k${n}`, value, options)));

  it("keeps apart the keys and tags that SQLite's text would merge", () => {
    const names = [
      "a",
      "a\0",
      "a\0b",
      "A",
      "\ud800",
      "\udc00",
      "\ufffd",
      "\\ud800",
      "é",
      "😀",
      "1",
      "01",
      "1.0",
      "'%_",
    ];
    const store = open(path);
    for (const name of names) store.set(name, JSON.stringify(name), { tags: [name] });
    expect(store.keys()).to.have.members(names);
    for (const [i, name] of names.entries()) {
      expect(store.get(name)).to.equal(JSON.stringify(name));
      store.invalidateTags(name);
      expect(store.keys()).to.have.members(names.slice(i + 1));
    }
  });

  it("clears one function, whatever its name, and no other", () => {
    const store = open(path);
    const functions = ["f", "f%", "F", "é", "é😀", "f\\"].map((name) => memoize((n) => n, store, { name }));
    for (const f of functions) f(1);
    for (const [i, f] of functions.entries()) {
      f.cache.clear();
      expect(functions.map((g) => g.cache.has(1))).to.eql(functions.map((_, j) => j > i));
    }
  });

  it("gives back instances of its classes, and a stamp's notes", () => {
    class Money {
      cents = 5;
    }
    const stamp = { name: "f", version: "1", promised: false, freshFor: Infinity, notes: { files: [["a", 1]] } };
    const entry = { value: new Money(), writtenAt: Date.now(), expiresAt: Infinity, tags: ["t"], stamp };
    engineOf(open(path, { classes: [Money] })).write("k", entry);
    const found = engineOf(open(path, { classes: [Money] })).read("k");
    expect(found).to.eql(entry);
    expect(found).property("value").instanceOf(Money);
  });

  it("finds an entry by any of a thousand tags, and forgets those of the one it replaced", () => {
    const store = open(path);
    const tags = Array.from({ length: 1000 }, (_, n) => `t${n}`);
    for (const key of ["a", "b"]) store.set(key, 1, { tags });
    store.set("b", 2);
    store.invalidateTags("t999", "t0");
    expect([store.keys(), query(path, "SELECT * FROM tags")]).to.eql([["b"], []]);
  });

  it("counts the size of an entry that is written again, and mends one that has lost its value", () => {
    const store = open(path);
    store.set("k", "x".repeat(5000));
    query(path, "DELETE FROM frames");
    store.set("k", "short");
    expect(store.get("k")).to.equal("short");
    expect(query(path, "SELECT bytes FROM store")).to.eql(query(path, "SELECT length(frame) AS bytes FROM frames"));
  });

  it("holds its limits after every write, dropping the expired before the idle", () => {
    const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    const store = open(path, { maxN: 2 });
    store.set("idle", 1);
    store.set("brief", 1, { maxAge: 10 });
    clock.tick(10);
    store.set("new", 1);
    expect(store.keys()).to.have.members(["idle", "new"]);
    store.set("newer", 1);
    expect(store.keys()).to.have.members(["new", "newer"]);
    expect(store.stats()).to.include({ expirations: 1, evictions: 1 });
  });

  it("removes what has expired as it writes, though it has room", () => {
    const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    const store = open(path);
    store.set("brief", 1, { maxAge: 10 });
    clock.tick(5000);
    const { driver } = engineOf(store);
    expect([driver.holdsExpired("brief"), driver.holdsExpired("other")]).to.eql([true, false]);
    store.set("other", 1);
    expect(query(path, "SELECT key FROM entries")).to.eql([{ key: "other" }]);
  });

  for (const [what, maxAge, shift, live] of [
    ["a reader's shorter maxAge", 1000, 2000, []],
    ["an entry's own life", undefined, 2000, ["endless", "long"]],
    ["a clock that was set back", undefined, -3_600_000, ["endless"]],
    ["a clock that was set back, under a maxAge", 1000, -3_600_000, []],
  ] as const) {
    it(`agrees in size, keys, prune and get on ${what}`, () => {
      const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
      const lives = { endless: Infinity, long: 10_000, brief: 500 };
      const writer = open(path);
      const write = () => Object.entries(lives).forEach(([key, maxAge]) => writer.set(key, 1, { maxAge }));
      const store = open(path, { maxAge });
      write();
      clock.setSystemTime(Date.now() + shift);
      expect([store.size(), store.keys(), store.prune()]).to.eql([live.length, live, 3 - live.length]);
      clock.setSystemTime(Date.now() - shift);
      write();
      clock.setSystemTime(Date.now() + shift);
      expect(Object.keys(lives).filter((key) => store.get(key) !== KEY_MISSING)).to.eql(live);
    });
  }

  it("reports a value that is too large to keep", () => {
    const { errors, onEvent } = listening();
    expect(open(path, { maxSize: 1000, onEvent }).set("k", "x".repeat(1000))).to.equal(false);
    expect(errors.map(({ code }) => code)).to.eql(["UNSTORABLE_VALUE"]);
  });

  it("removes more entries than fit in one transaction", async () => {
    const store = open(path);
    await fill(store, 3003, 0, { tags: ["t"] });
    expect(store.evict(1001)).to.eql(Array.from({ length: 1001 }, (_, n) => `k${n}`));
    expect(await open(path, { maxN: 1001 }).async.prune()).to.equal(1001);
    await store.async.invalidateTags("t");
    expect(query(path, "SELECT entries, bytes FROM store")).to.eql([{ entries: 0, bytes: 0 }]);
  });

  for (const [how, free] of Object.entries({
    reset: (store) => store.reset(),
    invalidateTags: (store) => store.invalidateTags("t"),
    prune: () => open(path, { maxN: 0 }).prune(),
  })) {
    it(`gives space back to the disk after ${how}`, async () => {
      const store = open(path);
      const used = () => bytesOf([path, `${path}-wal`]);
      await fill(store, 30, Buffer.alloc(100_000), { tags: ["t"] });
      expect(used()).to.be.above(3e6);
      free(store);
      expect(used()).to.be.below(1e5);
    });
  }

  it("gives space back on a connection that was put in WAL mode first", () => {
    const database = connect(path);
    database.exec("PRAGMA journal_mode = WAL");
    const store = sqliteStore({ database });
    store.set("k", Buffer.alloc(1e6));
    store.reset();
    expect(fs.statSync(path).size).to.be.below(1e5);
  });

  it("commits a burst of async calls in a few transactions", async () => {
    const database = connect(path);
    const double = memoize(async (n) => 2 * n, sqliteStore({ database }), { name: "double" });
    const exec = sinon.spy(database, "exec");
    await Promise.all(Array.from({ length: 300 }, (_, n) => double(n)));
    expect(await open(path).async.size()).to.equal(300);
    expect(exec.withArgs("COMMIT").callCount).to.be.within(2, 150);
    expect(query(path, "SELECT * FROM locks")).to.eql([]);
  });

  it("reads no table from end to end, whatever it is asked", async () => {
    const database = connect(path);
    const prepare = sinon.spy(database, "prepare");
    const store = sqliteStore({ database, maxN: 2, maxAge: "1h" });
    const f = memoize(async (n) => n, store, { name: "f", tags: ["t"] });
    for (const n of [1, 1, 2, 3]) await f(n);
    const { driver } = engineOf(store);
    for (const work of [store.size, store.keys, store.prune, store.evict]) work.call(store);
    store.invalidateTags("t");
    driver.sharing.knowsTag("t");
    await f.cache.clear();
    const scans = prepare.args
      .map(([sql]) => sql)
      .filter((sql) => !/pragma|AS last$/i.test(sql))
      .flatMap((sql) => database.prepare(`EXPLAIN QUERY PLAN ${sql.replaceAll("?", "1")}`).all())
      .map(({ detail }) => detail)
      .filter((detail) => /^SCAN (entries|frames|tags|journal)/.test(detail));
    // Eviction takes the first few of that index.
    expect(scans).to.eql(["SCAN entries USING INDEX entries_by_use"]);
  });

  it("knows a pinned tag in every process, also after a reset", async () => {
    const [one, other] = [open(path), open(path)];
    const knows = (tag) => engineOf(other).knowsTag(tag);
    one.set("k", 1, { tags: ["carried"] });
    expect([knows("pinned"), knows("carried")]).to.eql([false, true]);
    for (const face of [one.async, one]) await engineOf(face).pinTag("pinned");
    one.reset();
    expect([knows("pinned"), knows("carried"), one.size()]).to.eql([true, false, 0]);
  });

  it("lets a listener use the store", () => {
    const onEvent = ({ type, key }) => type === "remove" && key === "a" && store.set("heard", key);
    const store = open(path, { maxN: 1, onEvent });
    store.set("a", 1);
    store.set("b", 1);
    expect([store.keys(), store.stats().errors]).to.eql([["heard"], 0]);
  });
});
