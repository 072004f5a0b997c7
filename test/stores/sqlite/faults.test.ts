import { expect } from "chai";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { KEY_MISSING, memoize } from "memostash";
import { sqliteStore } from "memostash/sqlite";
import sinon from "sinon";
import { until } from "../disk/rig/directory.js";
import { startLoad } from "../machine/medium.js";
import { codeOf } from "../fixtures.js";
import { holdLock, listening, withFile } from "./rig/file.js";
import { connect, open, query } from "./rig/open.js";

describe("a SQLite store in trouble", () => {
  let path;
  withFile((file) => (path = file));
  afterEach(() => sinon.restore());

  /** A store whose entries are all in the file itself, with no log beside it. */
  function writeWholeFile(target) {
    const store = open(`${path}.source`);
    for (let n = 0; n < 40; n++) store.set(`k${n}`, "x".repeat(1000));
    query(`${path}.source`, "PRAGMA wal_checkpoint(TRUNCATE)");
    fs.copyFileSync(`${path}.source`, target);
  }

  const edit = (change) => () => (writeWholeFile(path), fs.writeFileSync(path, change(fs.readFileSync(path))));
  const files = {
    "a text file": [() => fs.writeFileSync(path, "my notes\n".repeat(100)), /not a database.*left as it is/],
    "a file of one byte": [() => fs.writeFileSync(path, "x"), /holds something else/],
    "an application's database": [() => query(path, "CREATE TABLE users (name)"), /file of its own/],
    "an empty database of another application": [() => query(path, "PRAGMA application_id = 7"), /file of its own/],
    "a later version of the format": [edit((bytes) => bytes.with(63, 2)), /version 2 .*Upgrade/],
    "a file that is cut short": [edit((bytes) => bytes.subarray(0, 20_000)), /damaged.*delete it/],
    "a file with pages of junk": [edit((bytes) => bytes.fill(0xab, 3 * 2048)), /damaged.*delete it/],
  } as const;

  for (const [what, [make, message]] of Object.entries(files)) {
    it(`says what is wrong with ${what}, costs no call its result, and leaves it alone`, async () => {
      make();
      const before = fs.readFileSync(path);
      const { errors, onEvent } = listening();
      const store = open(path, { onEvent });
      expect(memoize((n) => n + 1, store, { name: "f", onEvent() {} })(1)).to.equal(2);
      expect(await memoize(async (n) => n + 1, store, { name: "g", onEvent() {} })(1)).to.equal(2);
      expect(store.get("k1")).to.equal(KEY_MISSING);
      for (const face of [store, store.async]) {
        for (const change of [() => face.set("k", 1), () => face.reset(), () => face.destroy()])
          expect(await codeOf(change)).to.equal("STORE_FAILED");
      }
      store.close();
      for (const error of errors) expect(error.message).to.match(message).and.include(path);
      expect(fs.readFileSync(path).equals(before)).to.equal(true);
      expect(fs.statSync(`${path}-wal`, { throwIfNoEntry: false })?.size ?? 0).to.equal(0);
    });
  }

  it("misses and removes an entry of which any byte is changed, or which is another key's", () => {
    const { errors, onEvent } = listening();
    const store = open(path, { onEvent });
    const database = connect(path);
    const frameOf = (key) => {
      store.set(key, { n: 12345 });
      return Buffer.from(database.prepare("SELECT frame FROM frames ORDER BY id DESC").get().frame);
    };
    const other = frameOf("j");
    const frame = frameOf("k");
    // The fifth byte is the frame's version.
    const flipped = [...frame.keys()].filter((i) => i !== 4).map((i) => frame.with(i, frame[i] ^ 1));
    const damages = [...flipped, frame.subarray(0, -1), other, "text"];
    for (const damaged of damages) {
      store.set("k", 0);
      database
        .prepare("UPDATE frames SET frame = ? WHERE id = (SELECT id FROM entries WHERE key = ?)")
        .run(damaged, "k");
      expect([store.get("k"), store.keys()]).to.eql([KEY_MISSING, ["j"]]);
    }
    expect(errors.map(({ code }) => code)).to.eql(damages.map(() => "DAMAGED_ENTRY"));
  });

  it("fails only the write that does not fit on a full disk, and makes room by pruning", async () => {
    const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
    const database = connect(path);
    const store = sqliteStore({ database, onEvent() {} }).async;
    database.exec("PRAGMA max_page_count = 200");
    const large = Buffer.alloc(100_000);
    await store.set("brief", large, { maxAge: 10 });
    const [a, b, c] = await Promise.allSettled([store.set("a", 1), store.set("b", large), store.set("c", 3)]);
    expect([a.status, c.status, await store.keys()]).to.eql(["fulfilled", "fulfilled", ["a", "brief", "c"]]);
    expect(b).nested.property("reason.message").to.include("Free some space");
    clock.tick(10);
    expect(await codeOf(() => store.set("b", large))).to.equal("STORE_FAILED");
    expect(await store.set("b", large)).to.equal(true);
  });

  describe("while another connection is writing", () => {
    it("reads, also what has expired", () => {
      const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });
      const store = open(path, { busyTimeout: "1h" });
      store.set("k", 1);
      store.set("brief", 1, { maxAge: 10 });
      holdLock(path);
      clock.tick(10);
      expect([store.get("k"), store.get("brief"), store.size(), store.stats().errors]).to.eql([1, KEY_MISSING, 1, 0]);
      store.close();
    });

    it("lets the event loop run while an async function waits, whatever timeout the connection had", async () => {
      const database = connect(path);
      database.exec("PRAGMA busy_timeout = 3600000");
      const store = sqliteStore({ database, busyTimeout: "1h" });
      const release = holdLock(path);
      const f = memoize(async () => "result", store, { name: "f" });
      const calls = Promise.all([f(), store.async.set("k", 1)]);
      // On a blocked loop, this would never come.
      await sleep(20).then(release);
      expect(await calls).to.eql(["result", true]);
      expect(await store.async.size()).to.equal(2);
    });

    it("waits to make an empty file into a store", async () => {
      const release = holdLock(path);
      const store = open(path, { busyTimeout: "1h" }).async;
      const size = store.size();
      await sleep(10).then(release);
      expect([await size, (await store.stats()).errors]).to.eql([0, 0]);
    });

    it("keeps no lock and no old view of the file after a query that found it busy", () => {
      const [database, other] = [connect(path), connect(path)];
      // With the schema read, it is the query that meets the lock, and not its preparation.
      database.exec("SELECT * FROM sqlite_master");
      other.exec("BEGIN EXCLUSIVE");
      const first = sqliteStore({ database, busyTimeout: 0 });
      expect(() => first.set("k", 0)).to.throw("database is locked");
      other.exec("ROLLBACK");
      expect(first.size()).to.equal(0);
      const second = sqliteStore({ database: other, busyTimeout: 0 });
      second.set("k", 1);
      expect(first.get("k")).to.equal(1);
      first.set("k", 2);
      expect(second.get("k")).to.equal(2);
    });

    for (const face of ["sync", "async"]) {
      it(`gives up after busyTimeout, and then keeps no call waiting (${face})`, async () => {
        const { errors, onEvent } = listening();
        const database = connect(path);
        const both = sqliteStore({ database, busyTimeout: 30, onEvent });
        const store = face === "sync" ? both : both.async;
        const f = memoize(face === "sync" ? (n) => n : async (n) => n, both, { name: "f", onEvent() {} });
        const release = holdLock(path);
        expect(await codeOf(() => store.remove("k"))).to.equal("STORE_FAILED");
        expect(errors[0].message).to.include("raise busyTimeout");
        const exec = sinon.spy(database, "exec");
        expect(await f(1)).to.equal(1);
        expect(exec.withArgs("BEGIN IMMEDIATE").callCount).to.equal(1);
        release();
        expect([await f(2), await store.size()]).to.eql([2, 1]);
      });
    }

    it("gives a lock back later, if it cannot when its load ends", async () => {
      const store = open(path, { busyTimeout: 0, onEvent() {} });
      const { answer } = await startLoad(store, { name: "f", onEvent() {} });
      const release = holdLock(path);
      expect(await answer()).to.equal("old");
      release();
      expect(query(path, "SELECT key FROM locks")).to.have.length(1);
      await until(() => query(path, "SELECT key FROM locks").length === 0);
    });
  });

  it("does not end or join a transaction of the connection's owner", async () => {
    const database = connect(path);
    const store = sqliteStore({ database, onEvent() {} });
    database.exec("BEGIN");
    expect(() => store.set("k", 1)).to.throw("a connection that nothing else uses");
    database.exec("COMMIT");
    expect(store.set("k", 1)).to.equal(true);
  });

  it("says so when its connection has been closed", () => {
    const database = connect(path);
    const store = sqliteStore({ database, onEvent() {} });
    store.set("k", 1);
    database.close();
    expect(store.get("k")).to.equal(KEY_MISSING);
    expect(() => store.set("k", 1)).to.throw(/closed|not open/);
  });

  it("serves nothing from a connection whose file was deleted", () => {
    const store = sqliteStore({ database: connect(path), onEvent() {} });
    store.set("k", 1);
    fs.rmSync(path);
    expect(store.get("k")).to.equal(KEY_MISSING);
    expect(() => store.set("k", 1)).to.throw("removed or replaced");
  });
});
