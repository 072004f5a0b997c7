// Each test meets an error, and then does what its message says.
import { expect } from "chai";
import fs from "node:fs";
import { sqliteStore } from "memostash/sqlite";
import { holdLock, withFile } from "./rig/file.js";
import { connect, open, query } from "./rig/open.js";

describe("the remedies that a SQLite store offers", () => {
  let path;
  withFile((file) => (path = file));
  const quiet = { onEvent() {} };
  const expectToWork = (store) => expect([store.set("k", 1), store.get("k")]).to.eql([true, 1]);

  it("delete a damaged file, or choose another path", () => {
    fs.writeFileSync(path, "junk".repeat(1000));
    expect(() => open(path, quiet).set("k", 1)).to.throw("Choose another path, or delete it to start anew");
    expectToWork(open(`${path}.other`));
    fs.rmSync(path);
    expectToWork(open(path));
  });

  it("give the store a file of its own", () => {
    query(path, "CREATE TABLE users (name)");
    expect(() => open(path, quiet).set("k", 1)).to.throw("a file of its own");
    expectToWork(open(`${path}.own`));
    expect(query(path, "SELECT name FROM sqlite_master")).to.eql([{ name: "users" }]);
  });

  it("give it a connection that nothing else uses", () => {
    const database = connect(path);
    const store = sqliteStore({ database, ...quiet });
    database.exec("BEGIN");
    expect(() => store.set("k", 1)).to.throw("a connection that nothing else uses");
    database.exec("ROLLBACK");
    expectToWork(open(path));
  });

  for (const [what, spoil] of Object.entries({
    closed: (database) => database.close(),
    "left without its file": () => ["", "-wal", "-shm"].forEach((end) => fs.rmSync(path + end)),
  })) {
    it(`make a new store on a new connection, once the old one is ${what}`, () => {
      const database = connect(path);
      const store = sqliteStore({ database, ...quiet });
      expectToWork(store);
      spoil(database);
      expect(() => store.set("k", 1)).to.throw("a new store on a new connection");
      expectToWork(open(path));
    });
  }

  it("raise busyTimeout, or end the other transaction", async () => {
    const [hasty, patient] = [0, "1h"].map((busyTimeout) => open(path, { busyTimeout, ...quiet }));
    const release = holdLock(path);
    expect(() => hasty.set("k", 1)).to.throw("end that transaction, or raise busyTimeout");
    const written = patient.async.set("j", 1);
    setImmediate(release);
    expect(await written).to.equal(true);
    expectToWork(hasty);
  });

  it("lower maxSize on a full disk", () => {
    const database = connect(path);
    const fill = (store) => Array.from({ length: 40 }, (_, n) => store.set(`k${n}`, Buffer.alloc(20_000)));
    const store = sqliteStore({ database, ...quiet });
    database.exec("PRAGMA max_page_count = 200");
    expect(() => fill(store)).to.throw("lower maxSize");
    store.close();
    const smaller = sqliteStore({ database, maxSize: "100kB" });
    smaller.prune();
    expect(fill(smaller)).not.to.include(false);
  });
});
