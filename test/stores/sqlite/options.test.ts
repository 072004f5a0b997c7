import { expect } from "chai";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import Libsql from "libsql";
import LibsqlWithPromises from "libsql/promise";
import { KEY_MISSING, layeredStore, memoryStore } from "memostash";
import { sqliteStore } from "memostash/sqlite";
import sinon from "sinon";
import { codeOf } from "../fixtures.js";
import { listening, withFile } from "./rig/file.js";
import { connect, opensPaths } from "./rig/open.js";

describe("the options of sqliteStore", () => {
  let path;
  withFile((file) => (path = file));
  afterEach(() => sinon.restore());

  const offerAsNodeSqlite = (module) =>
    sinon.stub(process, "getBuiltinModule").callThrough().withArgs("node:sqlite").returns(module);

  it("refuses what it cannot use, with the remedy", () => {
    const mistakes = [
      [undefined, "either path or database"],
      [{ path, database: connect(path) }, "either path or database"],
      [{ path: ":memory:" }, "use memoryStore"],
      [{ path: 5 }, "a path or a file URL"],
      [{ database: path }, "a synchronous connection"],
      [{ database: new LibsqlWithPromises(":memory:", {}) }, "a synchronous connection"],
      [{ path, busyTimeout: -1 }, "busyTimeout must be a duration"],
    ] as const;
    for (const [options, remedy] of mistakes) expect(() => sqliteStore(options as never)).to.throw(remedy);
  });

  it("asks for a database where there is no node:sqlite", () => {
    offerAsNodeSqlite(undefined);
    expect(() => sqliteStore({ path })).to.throw("sqliteStore({ database: new Database(path) })");
  });

  it("works on a database in memory, and on a connection that prefers BigInts", () => {
    const database = new Libsql(":memory:").defaultSafeIntegers(true);
    const store = sqliteStore({ database, maxN: 1 });
    for (const key of ["a", "b"]) store.set(key, key);
    expect([store.get("b"), store.size()]).to.eql(["b", 1]);
  });

  it("leaves a given connection open and its file in place when it is destroyed", () => {
    const database = connect(path);
    const store = sqliteStore({ database });
    store.set("k", 1);
    store.destroy();
    expect([sqliteStore({ database }).keys(), fs.existsSync(path)]).to.eql([[], true]);
  });

  describe("with a path", () => {
    beforeEach(() => opensPaths || offerAsNodeSqlite({ DatabaseSync: Libsql }));

    it("makes the file and its directory, private to the user", () => {
      const file = join(dirname(path), "new", "app.db");
      const store = sqliteStore({ path: pathToFileURL(file) });
      store.set("k", 1);
      const modes = [dirname(file), file, `${file}-wal`].map((each) => fs.statSync(each).mode & 0o777);
      expect(modes).to.eql([0o700, 0o600, 0o600]);
      expect(store.info()).to.include({ type: "sqlite", path: file, maxSize: 2 ** 30, busyTimeout: 5000 });
    });

    it("starts, and says what is wrong, if the path is a directory", async () => {
      const { errors, onEvent } = listening();
      const store = sqliteStore({ path: dirname(path), onEvent });
      expect(errors[0].message).to.include("Check that it is a file");
      expect(await codeOf(() => store.set("k", 1))).to.equal("STORE_FAILED");
    });

    for (const [what, remove] of Object.entries({
      directory: () => fs.rmSync(dirname(path), { recursive: true }),
      "file alone": () => fs.rmSync(path),
    })) {
      it(`starts anew, with the others and its memory layer, when its ${what} is deleted`, () => {
        const [one, other] = [sqliteStore({ path }), sqliteStore({ path })];
        const layered = layeredStore([memoryStore(), one]);
        layered.set("k", "old");
        remove();
        expect(other.get("k")).to.equal(KEY_MISSING);
        other.set("k", "new");
        expect([one.get("k"), layered.get("k"), one.stats().errors]).to.eql(["new", "new", 0]);
      });
    }

    it("recovers once a damaged file has been deleted, as its error advises", () => {
      fs.writeFileSync(path, "junk".repeat(1000));
      const store = sqliteStore({ path, onEvent() {} });
      expect(() => store.set("k", 1)).to.throw("delete it");
      fs.rmSync(path);
      expect(store.set("k", 1)).to.equal(true);
    });

    it("empties a file that another store has open, and leaves it to that one", () => {
      const [one, other] = [sqliteStore({ path }), sqliteStore({ path })];
      other.set("k", 1);
      one.destroy();
      expect([fs.existsSync(path), other.keys()]).to.eql([true, []]);
    });

    // libsql closes a connection only when its statements have been collected.
    (opensPaths ? it : it.skip)("leaves one file when it is closed, and none when it is destroyed", () => {
      const store = sqliteStore({ path });
      store.set("k", 1);
      store.close();
      expect(fs.readdirSync(dirname(path))).to.eql(["cache.db"]);
      store.destroy();
      expect(fs.readdirSync(dirname(path))).to.eql([]);
    });
  });
});
